"""Ready-made convex terms, for an Energy's `term`. They run in C."""

import ctypes as c
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nshmc import _arrays, _library
from nshmc._types import Array
from nshmc._variables import Variables

ELASTIC_NET, GROUP_L1, TOTAL_VARIATION, BOX = range(4)


@dataclass(frozen=True, eq=False)
class Term:
    """A convex term of an energy. Make one with a function of this module, such as `l1`."""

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
        if self.kind == GROUP_L1 or self.groups is not None:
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
        """An array like x, whose sum is the value of the term at x."""
        return self._call("nshmc_term_value", x)

    def prox(self, x: ArrayLike, mu: ArrayLike) -> Array:
        """The y that minimises term(y) + sum((y - x)**2 / (2 * mu)).

        For `group_l1` and `total_variation`, mu must be the same for all coordinates.
        """
        return self._call("nshmc_term_prox", x, mu)


def _of_variables(given: object, variables: Variables) -> Term:
    """One term over the flat vector, from a term for all the variables or a dict of some."""
    if isinstance(given, Term):
        arrays: list[Any] = [given.weights, given.groups, given.lower, given.upper]
        if any(np.asarray(array, object).shape == (variables.size,) for array in arrays):
            return given  # it is already over the flat vector
    terms: Mapping[str, Any] = (
        given if isinstance(given, Mapping) else dict.fromkeys(variables.shapes, given)
    )
    variables.check_names("term", terms)
    if not terms or not all(isinstance(term, Term) for term in terms.values()):
        raise ValueError("term must come from nshmc.terms, or be a dict of such terms by parameter")
    if len({(term.kind, term.l1, term.l2, term.weight) for term in terms.values()}) > 1:
        raise ValueError(
            "the terms of several parameters must be of one kind, and differ only in their "
            "weights, groups or bounds; write the others into the log density"
        )
    first: Term = next(iter(terms.values()))
    fields: dict[str, Any] = {}
    for field, default in {"weights": 0, "lower": -np.inf, "upper": np.inf}.items():
        parts = {name: getattr(term, field) for name, term in terms.items()}
        parts = {name: part for name, part in parts.items() if part is not None}
        if parts:
            fields[field] = variables.join(f"the term's {field}", parts, default)
    if first.kind in (GROUP_L1, TOTAL_VARIATION):
        fields["groups"] = np.full(variables.size, None)
        for name, part in variables.split(fields["groups"]).items():
            if name in terms:
                part[...] = _groups_of(name, terms[name], part.shape)
    return dataclasses.replace(first, **fields)


def _groups_of(name: str, term: Term, shape: tuple[int, ...]) -> Array:
    """Total variation runs along the last axis. Labels of different variables are kept apart."""
    rows = np.arange(np.prod(shape[:-1], dtype=int)).reshape(*shape[:-1], *(1,) * bool(shape))
    try:
        labels = np.broadcast_to(
            np.asarray(rows if term.groups is None else term.groups, object), shape
        )
    except ValueError:
        raise ValueError(
            f"groups must have a label for each element of {name}, of shape {shape}"
        ) from None
    texts = [None if label in (None, -1) else f"{name}[{label!r}]" for label in labels.flat]
    return np.array(texts, object).reshape(shape)


def l1(weights: ArrayLike = 1) -> Term:
    """sum(weights * abs(x))"""
    return Term(ELASTIC_NET, l1=1, weights=weights)


def elastic_net(l1: float, l2: float, weights: ArrayLike = 1) -> Term:
    """sum(weights * (l1 * abs(x) + l2 * x**2))"""
    return Term(ELASTIC_NET, l1=l1, l2=l2, weights=weights)


def group_l1(weight: float, groups: ArrayLike) -> Term:
    """weight times the sum of the groups' Euclidean norms, as in the group lasso.

    `groups` has a label for each coordinate. None or -1 puts a coordinate in no group.
    """
    return Term(GROUP_L1, weight=weight, groups=groups)


def total_variation(weight: float, l1: float = 0) -> Term:
    """weight * sum(abs(diff(x))) + l1 * sum(abs(x)), which is the fused lasso if l1 > 0."""
    return Term(TOTAL_VARIATION, weight=weight, l1=l1)


def box(lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> Term:
    """Zero from lower to upper, and infinite outside."""
    return Term(BOX, lower=lower, upper=upper)
