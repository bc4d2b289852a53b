"""Lends arrays to the library, without a copy where it can read them as they are."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nshmc import _library

PACKED_KINDS = {"b": 0, "u": 0, "i": 1, "f": 2}


@dataclass
class Labelled:
    """Values, with what their container says of their axes."""

    values: NDArray[Any]
    letters: str | None = None
    steps: dict[str, tuple[float, str]] = field(default_factory=dict)  # by letter, with a unit
    channels: list[str] = field(default_factory=list)


@dataclass
class Layout:
    """How the caller had an image, where a result's file does not say."""

    shape: tuple[int, ...] = ()
    order: list[int] = field(default_factory=list)  # of the caller's axes, in the file
    dimensions: tuple[Any, ...] = ()
    coordinates: dict[Any, Any] = field(default_factory=dict)

    def arrange(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.order:
            values = values.transpose(np.argsort(self.order))
        return values.reshape(self.shape) if values.size == np.prod(self.shape or -1) else values


def numbers(name: str, given: object, masked_as: float | None = np.nan) -> NDArray[Any]:
    """With `masked_as` None, a masked array's values stay as they are."""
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
        raise ValueError(f"{name} has {values.ndim} axes")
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
    for letter, (step, unit) in array.steps.items():
        unit = unit.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
        plain = unit.replace(",", " ").encode("ascii", "ignore")[:31]
        held.axes["XYZT".index(letter)] = (1 / step, plain)
    held.owner = values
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
