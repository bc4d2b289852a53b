"""Ready-made convex terms, for an Energy's `term`. They run in C."""

import ctypes as c
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nshmc import _arrays, _library
from nshmc._types import Array

ELASTIC_NET, GROUP_L1, TOTAL_VARIATION, BOX = range(4)


@dataclass(frozen=True, eq=False)
class Term:
    kind: int
    l1: float = 0
    l2: float = 0
    weight: float = 0
    weights: ArrayLike | None = None
    groups: ArrayLike | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None

    def describe(self, dim: int, kept: list[Any]) -> _library.Term:
        term = _library.Term(c.sizeof(_library.Term), self.kind, self.l1, self.l2, self.weight)
        for name in ("weights", "lower", "upper"):
            setattr(term, name, _arrays.lend(name, getattr(self, name), dim, kept))
        if self.kind == GROUP_L1:
            if np.asarray(self.groups, object).shape != (dim,):
                raise ValueError(f"groups must have a label for each of the {dim} coordinates")
            numbers = {None: -1, -1: -1}
            labels = np.asarray(self.groups, object).tolist()
            found = [numbers.setdefault(label, len(numbers) - 2) for label in labels]
            kept.append(np.array(found, np.int64))
            term.groups = kept[-1].ctypes.data
        return term

    def _call(self, name: str, x: ArrayLike, *others: ArrayLike) -> Array:
        kept: list[Any] = []
        out = np.zeros(np.size(x))
        arrays = [_arrays.lend("x", array, out.size, kept) for array in (x, *others)]
        arrays.append(out.ctypes.data)
        term = self.describe(out.size, kept)
        function = getattr(_library.load(), name)
        if function(c.byref(term), c.c_size_t(out.size), *map(c.c_void_p, arrays)):
            raise MemoryError
        return out

    def value(self, x: ArrayLike) -> Array:
        """Parts, whose sum is the term."""
        return self._call("nshmc_term_value", x)

    def prox(self, x: ArrayLike, mu: ArrayLike) -> Array:
        """Groups and total variation take one mu for all coordinates."""
        return self._call("nshmc_term_prox", x, mu)


def l1(weights: ArrayLike = 1) -> Term:
    """sum(weights * abs(x))"""
    return Term(ELASTIC_NET, l1=1, weights=weights)


def elastic_net(l1: float, l2: float, weights: ArrayLike = 1) -> Term:
    """sum(weights * (l1 * abs(x) + l2 * x**2))"""
    return Term(ELASTIC_NET, l1=l1, l2=l2, weights=weights)


def group_l1(weight: float, groups: ArrayLike) -> Term:
    """weight times the sum of the groups' norms. Each coordinate has a label, or None or -1."""
    return Term(GROUP_L1, weight=weight, groups=groups)


def total_variation(weight: float, l1: float = 0) -> Term:
    """weight * sum(abs(diff(x))) + l1 * sum(abs(x)), which with both is the fused lasso."""
    return Term(TOTAL_VARIATION, weight=weight, l1=l1)


def box(lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> Term:
    """Zero from lower to upper, and infinite outside."""
    return Term(BOX, lower=lower, upper=upper)
