"""Chains from a density of your own."""

from __future__ import annotations

import ctypes as c
import operator
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from nshmc import _arrays, _library, _options, _run
from nshmc._call import Command
from nshmc._callbacks import Callbacks
from nshmc._keywords import SampleOptions
from nshmc._types import Array, Communicator
from nshmc.result import Result
from nshmc.terms import Term

if TYPE_CHECKING:
    from typing_extensions import Unpack

Function = Callable[[Array], ArrayLike]
Prox = Callable[[Array, Array], ArrayLike]
MASSES = ("auto", "diagonal", "dense", "low_rank")


@dataclass
class Energy:
    """The density exp(-G(x) - F(x)), where G is convex and may have kinks, and F is smooth.

    Each function is Python's, or a ctypes or Numba `cfunc` with the signature of nshmc/energy.h.

    value(x): G, or its term for each coordinate; inf outside its domain
    prox(x, mu): the y that minimises G(y) + sum((y - x)**2 / (2 * mu))
    subgradient(x): any subgradient of G, in place of prox
    separable: G is a sum of terms of one coordinate each, and value returns those terms
    term: a ready-made G from nshmc.terms, in place of those four
    smooth_value(x), smooth_gradient(x), smooth_separable: likewise, for F
    thread_safe: the functions may run on several threads at once, which suits compiled ones
    start: chains are scattered about this point (zeros)
    scales: rough standard deviations, for warm-up to start from
    lower, upper: bounds on the coordinates; no function is given a point beyond them
    mass: of an energy that is not separable; "auto" is dense, or in many dimensions of low rank
    skip_check: do not check the functions against each other before the run
    names: of the coordinates
    user: an address, which compiled functions are given
    """

    dim: int
    _: KW_ONLY
    value: Function | None = None
    prox: Prox | None = None
    subgradient: Function | None = None
    separable: bool = False
    smooth_value: Function | None = None
    smooth_gradient: Function | None = None
    smooth_separable: bool = False
    thread_safe: bool = False
    start: ArrayLike | None = None
    names: Sequence[str] | None = None
    user: int | None = None
    term: Term | None = None
    scales: ArrayLike | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    mass: Literal["auto", "diagonal", "dense", "low_rank"] = "auto"
    skip_check: bool = False


def dimension_of(energy: Energy) -> int:
    if not isinstance(energy, Energy):
        raise ValueError(f"sample takes an nshmc.Energy, and not {type(energy).__name__}")
    if not isinstance(energy.dim, int | np.integer) or not 1 <= energy.dim <= 10**12:
        raise ValueError(f"dim is {energy.dim!r}; it must be a whole number from 1 to 10^12")
    return operator.index(energy.dim)


def lend_names(names: Sequence[str] | None, dim: int) -> Any:  # noqa: ANN401
    if names is None:
        return None
    texts = [str(name).encode() for name in names]
    if isinstance(names, str) or not len(texts) == len(set(texts)) == dim:
        raise ValueError(f"names must be {dim} different texts, one for each coordinate")
    return (c.c_char_p * dim)(*texts)


def describe(energy: Energy, callbacks: Callbacks) -> _library.Energy:
    dim = callbacks.dim
    if energy.mass not in MASSES:
        raise ValueError(f"mass is {energy.mass!r}; it must be one of {', '.join(MASSES)}")
    if not isinstance(energy.term, Term | None):
        raise ValueError("term must come from nshmc.terms")
    return _library.Energy(
        size=c.sizeof(_library.Energy),
        dim=dim,
        user=energy.user,
        value=callbacks.address("value", energy.value, not energy.separable),
        prox=callbacks.address("prox", energy.prox),
        subgradient=callbacks.address("subgradient", energy.subgradient),
        separable=energy.separable,
        smooth_value=callbacks.address(
            "smooth_value", energy.smooth_value, not energy.smooth_separable
        ),
        smooth_gradient=callbacks.address("smooth_gradient", energy.smooth_gradient),
        smooth_separable=energy.smooth_separable,
        thread_safe=energy.thread_safe,
        mass=MASSES.index(energy.mass),
        skip_check=energy.skip_check,
        term=energy.term and c.pointer(energy.term.describe(dim, callbacks.pointers)),
        **{
            name: _arrays.lend(name, getattr(energy, name), dim, callbacks.pointers)
            for name in ("start", "scales", "lower", "upper")
        },
        names=lend_names(energy.names, dim),
    )


def run(energy: Energy, comm: Communicator, options: dict[str, Any]) -> Result | None:
    with _run.together(comm):
        options = _options.given("sample", options)
        _run.check_options(options)
        callbacks = Callbacks(dimension_of(energy))
        words = ["sample", *_options.words("sample", options)]
        command = Command(words, energy=describe(energy, callbacks), comm=comm)
    try:
        return _run.run(command, options)
    except (RuntimeError, ValueError):
        if not callbacks.raised:
            raise
    finally:
        callbacks.release()
    raise callbacks.raised[0]


@overload
def sample(
    energy: Energy, *, comm: Communicator = None, **options: Unpack[SampleOptions]
) -> Result: ...
@overload
def sample(
    energy: Energy,
    *,
    dry_run: Literal[True],
    comm: Communicator = None,
    **options: Unpack[SampleOptions],
) -> None: ...
@_options.documented
def sample(energy: Energy, *, comm: Communicator = None, **options: Any) -> Result | None:
    """Independent chains from exp(-energy), which are the result's `draws`.

    An exception in one of the energy's functions ends the run, and is raised here. With `comm`, an
    mpi4py communicator, its ranks share the chains, and all get the result.
    """
    return run(energy, comm, options)
