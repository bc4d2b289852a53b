"""What xarray's DataArray and Astropy's NDData carry besides their values.

Neither package is imported unless the caller has.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from nshmc._arrays import Labelled, numbers

DIMENSIONS = {
    "X": {"x", "col", "column", "lon", "longitude"},
    "Y": {"y", "row", "lat", "latitude"},
    "Z": {"z", "depth", "slice"},
    "T": {"t", "time"},
    "C": {"c", "ch", "channel", "band"},
    "S": {"s", "rgb"},
}
COORDINATES = {
    "noise_map": ("uncertainty", "std"),
    "variance_map": ("variance",),
    "bad_pixels": ("mask",),
}


def is_data_array(given: object) -> bool:
    return "xarray" in sys.modules and isinstance(given, sys.modules["xarray"].DataArray)


def is_nddata(given: object) -> bool:
    module = sys.modules.get("astropy.nddata")
    return module is not None and isinstance(given, module.NDData)


def letters_of(array: Any) -> dict[Any, str]:  # noqa: ANN401
    """For each dimension, in the library's order. Without both Y and X, the last two are those."""
    found: dict[Any, str] = {}
    for dimension in array.dims:
        fitting = (k for k, names in DIMENSIONS.items() if str(dimension).lower() in names)
        letter = next(fitting, "Q")
        found[dimension] = "Q" if letter in found.values() else letter
    if not {"Y", "X"} <= set(found.values()):
        plain = [dimension for dimension, letter in found.items() if letter in "QYX"]
        if len(plain) < 2:
            return dict.fromkeys(array.dims, "")
        found |= dict.fromkeys(plain[:-2], "Q") | dict(zip(plain[-2:], "YX", strict=True))
    return dict(sorted(found.items(), key=lambda item: "YXS".find(item[1])))


def step_of(coordinate: Any) -> float:  # noqa: ANN401
    """0 unless it is evenly spaced."""
    if coordinate.dtype.kind not in "iuf" or coordinate.size < 2:
        return 0
    steps = np.diff(coordinate.values.astype(float))
    return abs(float(steps.mean())) if np.allclose(steps, steps.mean(), 1e-3, 0) else 0


def from_data_array(name: str, array: Any) -> Labelled:  # noqa: ANN401
    letters = letters_of(array)
    labelled = Labelled(numbers(name, array.transpose(*letters).values), "".join(letters.values()))
    for dimension in filter(array.indexes.__contains__, letters):
        coordinate, letter = array.coords[dimension], letters[dimension]
        if letter == "C":
            labelled.channels = [str(label) for label in coordinate.values]
        elif letter in set("XYZT") and step_of(coordinate):
            # Steps without a unit still give a voxel's proportions.
            labelled.steps[letter] = step_of(coordinate), str(coordinate.attrs.get("units", ""))
    return labelled


def companions(given: Any) -> dict[str, Any]:  # noqa: ANN401
    """By the keyword that each stands for."""
    found = {}
    if is_data_array(given):
        for keyword, names in COORDINATES.items():
            for name in filter(given.coords.__contains__, names):
                found[keyword] = given.coords[name].broadcast_like(given)
    elif is_nddata(given):
        if given.uncertainty is not None:
            found["noise_map"] = np.broadcast_to(deviations(given), given.data.shape)
        if given.mask is not None and np.any(given.mask):
            found["bad_pixels"] = np.broadcast_to(given.mask, given.data.shape)
    elif isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        found["bad_pixels"] = np.ma.getmaskarray(given)
    return found


def deviations(given: Any) -> Any:  # noqa: ANN401
    try:
        spread = given.uncertainty.represent_as(sys.modules["astropy.nddata"].StdDevUncertainty)
    except TypeError:
        raise ValueError(
            "the uncertainty is of an unknown kind; make it a StdDevUncertainty"
        ) from None
    return spread.quantity.to_value(given.unit) if given.unit and spread.unit else spread.array


def write_fits(given: Any, path: Path) -> None:  # noqa: ANN401
    """Through a file, its gain, unit and coordinates are read as the program reads them."""
    from astropy.nddata import CCDData

    values = numbers(path.stem, given.data, None)
    if values.ndim < 2:
        raise ValueError(f"{path.stem} is not two-dimensional, nor a stack of such")
    if values.dtype.kind == "b" or values.dtype == np.float16:
        values = values.astype(np.float32)
    wcs = given.wcs if hasattr(given.wcs, "to_header") else None
    frame = CCDData(values, unit=given.unit or "", meta=given.meta, wcs=wcs)
    frame.to_hdu().writeto(path, output_verify="ignore")
