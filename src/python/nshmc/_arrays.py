"""Lends arrays to the library, without a copy where it can read them as they are."""

import sys
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nshmc import _library

PACKED_KINDS = {"b": 0, "u": 0, "i": 1, "f": 2}


class Dimension(NamedTuple):
    name: str
    coordinates: NDArray[np.float64] | None = None
    unit: str = ""


@dataclass
class Labelled:
    """Values, with what their container says of their axes."""

    values: NDArray[Any]
    letters: str | None = None
    dimensions: list[Dimension] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)


@dataclass
class Layout:
    """The shape, axis order and coordinates of the caller's image, which the file may lack."""

    shape: tuple[int, ...] = ()
    order: list[int] = field(default_factory=list)  # of the caller's axes, in the file
    dimensions: tuple[Any, ...] = ()
    coordinates: dict[Any, Any] = field(default_factory=dict)

    def arrange(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.order:
            values = values.transpose(np.argsort(self.order))
        return values.reshape(self.shape) if values.size == np.prod(self.shape or -1) else values

    def as_in_file(self, given: Any) -> NDArray[Any]:  # noqa: ANN401
        """Puts the axes of another image like the caller's in the order that the file has."""
        if set(getattr(given, "dims", [None])) == set(self.dimensions):
            given = given.transpose(*self.dimensions)
        values = np.asarray(given)
        return values.transpose(self.order) if self.order and values.shape == self.shape else values


def with_its_mask(given: Any) -> Any:  # noqa: ANN401
    """As NumPy's masked array, if there is a mask anywhere in it. np.asarray would drop that."""
    if hasattr(given, "compute") and hasattr(given, "dask"):
        return given.compute()
    module = sys.modules.get("astropy.utils.masked")
    if module is not None and isinstance(given, module.Masked):
        return np.ma.array(np.asarray(given.unmasked), mask=given.mask)
    if not isinstance(given, list | tuple) or set(map(type, given)) <= {int, float, bool}:
        return given
    parts = [with_its_mask(part) for part in given]
    if not any(isinstance(part, np.ma.MaskedArray) for part in parts):
        return parts
    try:
        return np.ma.stack(parts)
    except ValueError as error:
        raise ValueError(f"a list of masked arrays is not an array of numbers: {error}") from None


def numbers(name: str, given: object, masked_as: float | None = np.nan) -> NDArray[Any]:
    """With `masked_as` None, a masked array's values stay as they are."""
    given = with_its_mask(given)
    try:
        values = np.asarray(given)
        if values.dtype.kind == "O" or (values.dtype.kind == "f" and values.itemsize > 8):
            values = values.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if values.dtype.kind not in PACKED_KINDS:
        raise ValueError(f"{name} must hold real numbers, and not {values.dtype}")
    if masked_as is not None and isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        values = np.where(np.ma.getmaskarray(given), masked_as, values)
    if any(stride % values.itemsize for stride in values.strides):  # a field of a record
        values = values.copy()
    return values


def hold(name: str, array: Labelled) -> _library.HeldArray:
    values = array.values
    if values.ndim > _library.MOST_AXES:
        raise ValueError(f"{name} has {values.ndim} axes; the limit is {_library.MOST_AXES}")
    held = _library.HeldArray(
        name.encode(),
        values.ctypes.data,
        (PACKED_KINDS[values.dtype.kind], 8 * values.itemsize, not values.dtype.isnative),
        values.ndim,
        values.shape,
        tuple(stride // values.itemsize for stride in values.strides),
        array.letters.encode() if array.letters else None,
        "".join(" ".join(line.split()) + "\n" for line in array.channels).encode() or None,
    )
    for axis, (label, coordinates, unit) in enumerate(array.dimensions):
        address = None if coordinates is None else coordinates.ctypes.data
        held.dimensions[axis] = (
            label.encode(errors="replace"),
            address,
            unit.encode(errors="replace"),
        )
    held.owner = array
    return held


def lend(name: str, given: ArrayLike | None, dim: int, kept: list[Any]) -> int | None:
    """The address of a value for each coordinate; one number stands for all."""
    if given is None:
        return None
    values = numbers(name, given)
    if values.shape not in ((), (dim,)):
        raise ValueError(f"{name} has the shape {values.shape}, and dim is {dim}")
    kept.append(np.ascontiguousarray(np.broadcast_to(values, dim), float))
    return int(kept[-1].ctypes.data)
