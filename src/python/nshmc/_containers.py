"""What xarray's DataArray and Astropy's NDData carry besides their values.

Neither package is imported unless the caller has already imported it.
"""

import numbers as number_types
import re
import sys
import unicodedata
import zlib
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from nshmc import _library
from nshmc._arrays import Dimension, Labelled, numbers, with_its_mask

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


def letters_of(array: Any, axes: str | None = None) -> dict[Any, str]:  # noqa: ANN401
    """The axis letter of each dimension, in the library's order.

    If the names do not identify both Y and X, they are the last two dimensions that are not known
    to be something else.
    """
    if axes is not None and len(axes) != array.ndim:
        raise ValueError(f"axes is '{axes}', and the image has {array.ndim} dimensions")
    found: dict[Any, str] = dict(zip(array.dims, axes or "", strict=False))
    for dimension in () if axes else array.dims:
        name = str(dimension).encode(errors="replace")
        letter = _library.load().binding_dimension_letter(name).decode()
        found[dimension] = "Q" if letter in found.values() else letter
    if not {"Y", "X"} <= set(found.values()):
        plain = [dimension for dimension, letter in found.items() if letter in "QYX"]
        if len(plain) < 2:
            return dict.fromkeys(array.dims, "")
        found |= dict.fromkeys(plain[:-2], "Q") | dict(zip(plain[-2:], "YX", strict=True))
    return dict(sorted(found.items(), key=lambda item: "YXS".find(item[1])))


def dimension_of(array: Any, name: Any) -> Dimension:  # noqa: ANN401
    """Coordinates as numbers: times become seconds, and labels become their checksums."""
    if name not in array.coords:
        return Dimension(str(name))
    values, unit = array.coords[name].values, array.coords[name].attrs.get("units", "")
    if values.dtype.kind in "mM":
        since = np.datetime64("2000-01-01") if values.dtype.kind == "M" else np.timedelta64(0, "s")
        values, unit = (values - since) / np.timedelta64(1, "s"), "s"
    elif values.dtype.kind not in "iufb":
        values = [zlib.crc32(str(label).encode(errors="replace")) for label in values]
    return Dimension(str(name), np.ascontiguousarray(values, float), str(unit))


def from_data_array(name: str, array: Any, masked_as: float | None, axes: str | None) -> Labelled:  # noqa: ANN401
    letters = letters_of(array, axes)
    values = numbers(name, array.transpose(*letters).data, masked_as)
    labelled = Labelled(values, "".join(letters.values()))
    labelled.dimensions = [dimension_of(array, dimension) for dimension in letters]
    for dimension in filter(array.indexes.__contains__, letters):
        if letters[dimension] == "C":
            labelled.channels = [str(label) for label in array.coords[dimension].values]
    return labelled


def resolved(given: Any) -> Any:  # noqa: ANN401
    """Computes any lazy values once, and turns other masked arrays into NumPy's."""
    if is_data_array(given):
        return given.compute() if given.chunks else given
    return given if is_nddata(given) else with_its_mask(given)


def in_unit_of(image: Any, given: Any, power: int, name: str) -> Any:  # noqa: ANN401
    """Converts a Quantity or a CCDData to that power of the image's unit, if both have one."""
    unit, own = getattr(image, "unit", None), getattr(given, "unit", None)
    if not (unit and own and hasattr(own, "to")) or own == unit**power:
        return given
    if not own.is_equivalent(unit**power):
        raise ValueError(f"{name} is in '{own}', which cannot be converted to '{unit**power}'")
    return given.convert_unit_to(unit**power) if is_nddata(given) else given.to(unit**power)


def companions(given: Any) -> dict[str, Any]:  # noqa: ANN401
    """The noise map and the mask that an image carries, by the keyword that each stands for."""
    found = {}
    if is_data_array(given):
        for keyword, names in COORDINATES.items():
            for name in filter(given.coords.__contains__, names):
                found[keyword] = given.coords[name].broadcast_like(given)
        if np.ma.is_masked(given.data):
            own = given.copy(data=np.ma.getmaskarray(given.data))
            found["bad_pixels"] = own | (found.get("bad_pixels", False) != 0)
    elif is_nddata(given):
        if given.uncertainty is not None:
            found["noise_map"] = np.broadcast_to(deviations(given), given.data.shape)
        if np.any(mask_of(given)):
            found["bad_pixels"] = mask_of(given)
    elif isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        found["bad_pixels"] = np.ma.getmaskarray(given)
    return found


def mask_of(given: Any) -> NDArray[np.bool_]:  # noqa: ANN401
    """An NDData's mask, combined with any mask that its data array has."""
    own = np.ma.getmaskarray(with_its_mask(given.data))
    return np.asarray(own if given.mask is None else own | np.asarray(given.mask, bool))


def deviations(given: Any) -> Any:  # noqa: ANN401
    try:
        spread = given.uncertainty.represent_as(sys.modules["astropy.nddata"].StdDevUncertainty)
    except TypeError:
        raise ValueError(
            "the uncertainty is of an unknown kind; make it a StdDevUncertainty"
        ) from None
    return spread.quantity.to_value(given.unit) if given.unit and spread.unit else spread.array


def plain_text(value: object) -> str:
    text = str(value).replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    text = unicodedata.normalize("NFKD", " ".join(text.split()))
    return re.sub(r"[^ -~]", "?", "".join(c for c in text if not unicodedata.combining(c)))


def card_value(value: Any) -> Any:  # noqa: ANN401
    """FITS has finite numbers, truth values and ASCII; all else is kept as its text."""
    if (
        isinstance(value, np.ndarray | np.generic)
        and value.ndim == 0
        and value.dtype.kind in "biuf"
    ):
        value = np.asarray(value).item()
    if isinstance(value, number_types.Real) and abs(cast(float, value)) < 1e308:
        return value if isinstance(value, int) else float(value)
    return plain_text(value)


def header_of(meta: Any) -> Any:  # noqa: ANN401
    from astropy.io import fits

    if isinstance(meta, fits.Header):
        return meta
    header = fits.Header()
    for key, value in meta.items():
        name = re.sub(r"[^\w -]", "_", plain_text(key)).strip()[:40] or "_"
        name = name if re.fullmatch(r"[\w-]{1,8}|HIERARCH .*", name) else f"HIERARCH {name}"
        comment = f"[{plain_text(value.unit)}]" if hasattr(value, "unit") else ""
        if name.upper() in ("COMMENT", "HISTORY"):
            for line in value if isinstance(value, list | tuple) else [value]:
                header[name] = plain_text(line)
        elif name.upper() not in ("END", "CONTINUE"):
            header[name] = (card_value(value), comment)
    return header


def write_fits(given: Any, path: Path, masked_as: float | None) -> None:  # noqa: ANN401
    """Writes an NDData as FITS, so its gain, unit and WCS are read as the program reads them."""
    from astropy.nddata import CCDData

    values = numbers(
        path.stem, np.ma.array(numbers(path.stem, given.data, None), mask=mask_of(given)), masked_as
    )
    if values.ndim < 2:
        raise ValueError(f"{path.stem} is not two-dimensional, nor a stack of such")
    if values.dtype.kind == "b" or values.dtype == np.float16:
        values = values.astype(np.float32)
    wcs = given.wcs if hasattr(given.wcs, "to_header") else None
    frame = CCDData(values, unit=given.unit or "", meta=header_of(given.meta), wcs=wcs)
    frame.to_hdu().writeto(path, output_verify="ignore")
