"""A NumPyro model as compiled functions of one unconstrained vector."""

import functools
import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer import init_to_uniform, util

from nshmc._types import Array
from nshmc._variables import Variables

RANDOM_STARTS = 100


@functools.cache
def synchronous_sharding() -> Any:  # noqa: ANN401
    """JAX hands each call to another thread, which takes longer than a small model does. A client
    of our own can leave that out, and changes nothing for the caller's."""
    try:
        client = importlib.import_module("jaxlib.xla_client").make_cpu_client(asynchronous=False)
    except (ImportError, AttributeError, TypeError):  # it is no part of JAX's public interface
        return None
    return jax.sharding.SingleDeviceSharding(client.devices()[0])


def compile_in_double(function: Callable[[Any], Any], dim: int) -> Callable[[Array], Array]:
    """JAX narrows a double argument unless the calling thread has x64 on, so it goes in as bits."""

    def of_bits(bits: object) -> object:
        return function(jax.lax.bitcast_convert_type(jnp.reshape(bits, (dim, 2)), jnp.float64))

    where = synchronous_sharding() if jax.default_backend() == "cpu" else None
    bits = jax.ShapeDtypeStruct((2 * dim,), np.uint32, sharding=where)
    program = jax.jit(of_bits).lower(bits).compile()
    return lambda x: np.asarray(program(np.ascontiguousarray(x, float).view(np.uint32)))


def widen(leaf: Any) -> Any:  # noqa: ANN401
    is_real = isinstance(leaf, jax.Array | np.ndarray) and jnp.issubdtype(leaf.dtype, jnp.floating)
    return leaf.astype(float) if is_real else leaf


def list_variables(model: Callable[[], Any]) -> tuple[Variables, Variables]:
    """The unconstrained parameters, and the variables that a result keeps."""
    free, kept = {}, {}

    def trace() -> None:
        seeded = handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_uniform)
        for name, site in handlers.trace(seeded).get_trace().items():
            is_latent = site["type"] == "sample" and not site["is_observed"]
            if is_latent and site["fn"].support.is_discrete:
                raise ValueError(
                    f"the model's variable {name!r} is discrete, and has no gradient; sum it out, "
                    "as MixtureSameFamily does, or give its value with obs="
                )
            if is_latent or site["type"] == "deterministic":
                kept[name] = jnp.shape(site["value"])
            if is_latent:
                free[name] = biject_to(site["fn"].support).inverse_shape(kept[name])

    jax.eval_shape(trace)  # which computes nothing
    if not free:
        raise ValueError("the model has no variable to sample: all its sites are observed")
    return Variables(free), Variables(kept)


def first_finite(value_and_gradient: Callable[[Array], Array], dim: int) -> Array:
    """The origin, or else a point from -2 to 2, where Stan and NumPyro look."""
    random = np.random.default_rng(0)
    for trial in range(1 + RANDOM_STARTS):
        point = random.uniform(-2, 2, dim) if trial else np.zeros(dim)
        if np.isfinite(value_and_gradient(point)).all():
            return point
    raise ValueError(
        "the model's log density or its gradient is not finite at any point tried; check that the "
        "data lie in the support of their distribution, or give starts="
    )


def energy_fields(
    model: Callable[..., Any],
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    starts: Iterable[Mapping[str, Any]] | None,
) -> dict[str, Any]:
    with jax.enable_x64(True):
        args, kwargs = jax.tree.map(widen, (args, kwargs))
        bound = functools.partial(model, *args, **kwargs)
        free, kept = list_variables(bound)
        _, unravel = ravel_pytree([np.zeros(shape) for shape in free.shapes.values()])

        def seeded() -> object:
            return handlers.seed(bound, 0)()

        def parameters(x: object) -> dict[str, Any]:
            return dict(zip(free.shapes, unravel(x), strict=True))

        def density(x: object) -> object:
            return -util.potential_energy(seeded, (), {}, parameters(x))

        def constrain(x: object) -> object:
            values = util.constrain_fn(seeded, (), {}, parameters(x), return_deterministic=True)
            return jnp.concatenate([jnp.ravel(values[name]).astype(float) for name in kept.shapes])

        def unconstrain(start: Mapping[str, Any]) -> Array:
            latent = Variables({name: kept.shapes[name] for name in free.shapes})
            values = latent.split(latent.join("a start", start))
            return free.join("a start", util.unconstrain_fn(seeded, (), {}, values))

        # One array comes back from JAX in half the time of two.
        both = compile_in_double(lambda x: jnp.hstack(jax.value_and_grad(density)(x)), free.size)
        transform = compile_in_double(constrain, free.size)
        start = first_finite(both, free.size) if starts is None else list(map(unconstrain, starts))

    def log_density(x: Array) -> tuple[float, Array]:
        answer = both(x)
        return answer[0], answer[1:]

    return {
        "dim": free.size,
        "log_density": log_density,
        "start": start,
        "names": free.labels(),
        "transform": transform,
        "variables": kept.shapes,
    }
