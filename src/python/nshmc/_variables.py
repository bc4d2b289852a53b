"""Named and shaped variables, as parts of one flat vector."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nshmc import _arrays
from nshmc._types import Array

Shape = tuple[int, ...]
RESERVED = ("chain", "draw")  # ArviZ's axes


@dataclass(frozen=True)
class Variables:
    """The layout of the flat vector: one variable after another, each in row-major order."""

    shapes: dict[str, Shape]
    is_dict: bool = True  # otherwise the caller has one bare array, named x

    def __post_init__(self) -> None:
        for name in self.shapes:
            if not isinstance(name, str) or not name or name in RESERVED or set(name) & set("[]"):
                raise ValueError(
                    f"{name!r} cannot name a variable; use a text without square brackets, other "
                    f"than {' and '.join(RESERVED)}"
                )

    @classmethod
    def like(cls, start: object) -> "Variables":
        parts = start if isinstance(start, Mapping) else {"x": start}
        shapes = {
            name: _arrays.numbers(f"start's {name}", part).shape for name, part in parts.items()
        }
        return cls(shapes, isinstance(start, Mapping))

    @classmethod
    def labelled(cls, labels: Sequence[str]) -> "Variables":
        """The inverse of `labels`. If they do not make up whole arrays, they stay one vector."""
        groups: dict[str, list[str]] = {}
        for label in labels:
            groups.setdefault(label.partition("[")[0], []).append(label)
        try:
            ends = {
                name: group[-1][len(name) + 1 : -1].split(",") for name, group in groups.items()
            }
            found = cls({name: tuple(int(i) + 1 for i in end if i) for name, end in ends.items()})
            if found.size == len(labels) and found.labels() == list(labels):
                return found
        except ValueError:
            pass
        return cls({"x": (len(labels),)}, False)

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes.values()))

    def labels(self) -> list[str]:
        """A name for each element, in ArviZ's style, such as mu and theta[2, 0]."""
        return [
            name + (str(list(index)) if index else "")
            for name, shape in self.shapes.items()
            for index in np.ndindex(shape)
        ]

    def split(self, flat: Array) -> dict[str, Array]:
        """Splits the last axis into a view for each variable."""
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(flat, ends[:-1], -1), strict=True)
        return {name: part.reshape(flat.shape[:-1] + shape) for (name, shape), part in parts}

    def check_names(self, what: str, given: Mapping[str, Any], whole: bool = False) -> None:
        known = ", ".join(self.shapes)
        for name in given:
            if name not in self.shapes:
                raise ValueError(f"{what} has {name!r}, which is none of the parameters: {known}")
        for name in self.shapes:
            if whole and name not in given:
                raise ValueError(f"{what} lacks {name!r}; it needs all the parameters: {known}")

    def join(self, what: str, given: object, default: float | None = None) -> Array:
        """With a default, a dict may leave out variables, and one number may stand for all."""
        if not isinstance(given, Mapping):
            if self.is_dict and (default is None or _arrays.numbers(what, given).ndim):
                raise ValueError(f"{what} must be a dict, like start")
            given = dict.fromkeys(self.shapes, given)
        self.check_names(what, given, whole=default is None)
        flat = np.full(self.size, default, float)
        for name, part in self.split(flat).items():
            values = _arrays.numbers(what, given.get(name, default))
            try:
                part[...] = values
            except ValueError:
                raise ValueError(
                    f"{what} has the shape {values.shape} for {name}, whose shape is {part.shape}"
                ) from None
        return flat
