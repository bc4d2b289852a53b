"""Chains from a density of your own."""

from __future__ import annotations

import ctypes as c
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from nshmc import _arrays, _library, _options, _run, terms
from nshmc._call import Command
from nshmc._callbacks import Callbacks, LogDensity
from nshmc._keywords import SampleOptions
from nshmc._types import Array, Communicator
from nshmc._variables import Shape, Variables
from nshmc.result import Result, needing
from nshmc.terms import Term

if TYPE_CHECKING:
    from typing_extensions import Unpack

Function = Callable[[Array], ArrayLike]
Prox = Callable[[Array, Array], ArrayLike]
Parameters = ArrayLike | Mapping[str, ArrayLike]
MASSES = ("auto", "diagonal", "dense", "low_rank")


@dataclass
class Energy:
    """The density exp(-G(x) - F(x)), where G may have kinks and F is smooth.

    If you have a log density or a NumPyro model, use `from_log_density` or `from_numpyro`.
    Otherwise give G, F or both by the fields below. Each function is a Python function, or a
    compiled one (ctypes, or Numba's `cfunc`) with the signature in nshmc/energy.h.

    dim: the number of coordinates of x
    value(x): G, or its term for each coordinate; inf outside its domain
    prox(x, mu): the y that minimises G(y) + sum((y - x)**2 / (2 * mu))
    subgradient(x): any subgradient of G, in place of prox
    separable: G is a sum of terms of one coordinate each, and value returns those terms
    term: a ready-made G from nshmc.terms, in place of those four
    smooth_value(x), smooth_gradient(x), smooth_separable: F, its gradient, and whether it is such
        a sum
    log_density(x): -F and its gradient as a pair, in place of those three
    thread_safe: the functions may run on several threads at once, which suits compiled ones
    start: a point about which the chains' starts are scattered (by default, zeros); or an array
        with a row for each chain, which then begins exactly there
    scales: rough standard deviations, for warm-up to start from
    lower, upper: bounds on the coordinates; no function is given a point beyond them
    mass: the form of the mass matrix that warm-up learns if the energy is not separable; "auto"
        is dense up to 256 coordinates, and of low rank up to 20,000
    skip_check: do not check the functions against each other before the run
    names: a name for each coordinate
    transform(x): returns a vector that the result stores in place of each draw
    variables: a dict of names and shapes, which splits the stored vector into variables, in order
    user: an address that is passed to compiled functions as their first argument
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
    log_density: Callable[[Array], tuple[float, ArrayLike]] | LogDensity | None = None
    transform: Function | None = None
    variables: Mapping[str, Shape] | None = None

    @classmethod
    def from_log_density(
        cls,
        f: Callable[[Any], tuple[Any, Any]],
        start: Parameters,
        *,
        term: Term | Mapping[str, Term] | None = None,
        lower: Parameters | None = None,
        upper: Parameters | None = None,
        scales: Parameters | None = None,
        starts: Iterable[Parameters] | None = None,
        **fields: Any,  # noqa: ANN401
    ) -> Energy:
        """Makes an energy from a function f(x) that returns a log density and its gradient.

        start: an array of any shape, or a dict of arrays; x and the gradient have the same form
        term: a term from nshmc.terms, which is subtracted from the log density; to apply it to
            some parameters only, give a dict of terms by parameter
        lower, upper, scales: bounds and rough standard deviations, in the form of start; a dict
            may leave parameters out
        starts: a start for each chain, which begins exactly there

        Other keywords are fields of the Energy, such as mass.
        """
        variables = Variables.like(start)
        if not variables.size:
            raise ValueError("start is empty; it must have at least one number")
        given = {"lower": (lower, -np.inf), "upper": (upper, np.inf), "scales": (scales, 1)}
        for name, (values, default) in given.items():
            fields[name] = None if values is None else variables.join(name, values, default)
        if "names" not in fields and "transform" not in fields:
            fields = {"names": variables.labels(), "variables": variables.shapes} | fields
        return cls(
            variables.size,
            log_density=LogDensity(f, variables),
            start=variables.join("start", start)
            if starts is None
            else [variables.join("a start", one) for one in starts],
            term=None if term is None else terms._of_variables(term, variables),
            **fields,
        )

    @classmethod
    def from_numpyro(
        cls,
        model: Callable[..., Any],
        *args: object,
        starts: Iterable[Mapping[str, ArrayLike]] | None = None,
        **kwargs: object,
    ) -> Energy:
        """The posterior of model(*args, **kwargs), in double precision. It needs nshmc[numpyro].

        The result holds the model's variables on their own scales, and its deterministic sites.

        starts: for each chain, a dict of the values of the sampled variables
        """
        with needing("numpyro"):
            from nshmc._numpyro import energy_fields
        return cls(**energy_fields(model, args, kwargs, starts))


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


def lend_start(start: ArrayLike | None, dim: int, kept: list[Any]) -> dict[str, Any]:
    rows = _arrays.numbers("start", 0 if start is None else start)
    if rows.shape == (0,):
        raise ValueError("there are no starts; give one for each chain")
    if rows.ndim != 2:
        return {"start": _arrays.lend("start", start, dim, kept)}
    if rows.shape[1] != dim:
        raise ValueError(f"start has the shape {rows.shape}; each chain's row needs dim = {dim}")
    return {
        "starts": _arrays.lend("start", rows.ravel(), rows.size, kept),
        "start_count": len(rows),
    }


def lend_variables(energy: Energy, callbacks: Callbacks) -> dict[str, Any]:
    if energy.variables is None and energy.transform is not None:
        raise ValueError("transform needs variables, with the name and shape of what it returns")
    if energy.variables is None:
        return {}
    shapes = {name: np.broadcast_shapes(shape) for name, shape in energy.variables.items()}
    labels = Variables(shapes).labels()
    if energy.transform is None and len(labels) != callbacks.dim:
        raise ValueError(f"variables has {len(labels)} elements, and dim is {callbacks.dim}")
    return {
        "variables": lend_names(labels, len(labels)),
        "transform": callbacks.address("transform", energy.transform, length=len(labels)),
        "transformed_dim": 0 if energy.transform is None else len(labels),
    }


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
            for name in ("scales", "lower", "upper")
        },
        log_density=callbacks.address("log_density", energy.log_density),
        **lend_start(energy.start, dim, callbacks.pointers),
        **lend_variables(energy, callbacks),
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
    """Runs independent chains on the density exp(-energy). They are the result's `draws`.

    An exception in one of the energy's functions ends the run, and is raised here. With `comm`, an
    mpi4py communicator, its ranks share the chains, and all get the result.
    """
    return run(energy, comm, options)
