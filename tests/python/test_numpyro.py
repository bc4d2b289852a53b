"""NumPyro's models, against closed forms and quadrature."""

import nshmc
import numpy as np
import pytest
from oracles import group_posterior
from scipy import stats
from verdicts import assert_expectations, batches

from manual import blocks

numpyro = pytest.importorskip("numpyro")
dist = numpyro.distributions
pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning")


def test_the_manuals_model():
    page = {}
    exec(blocks("docs/energies.md", "python")[1], page)
    draws, posterior = batches(page["chains"]), page["chains"].to_arviz().posterior
    logs = np.log(draws[..., 1])
    expected = group_posterior(page["y"], page["error"])
    assert_expectations(np.dstack([draws[..., 0], logs, logs**2]), expected)
    assert list(posterior) == ["mu", "tau", "z", "theta"]
    theta = (posterior.mu + posterior.tau * posterior.z).values
    assert np.allclose(posterior.theta, theta, rtol=0, atol=1e-12)


def constrained(counts):
    shares = numpyro.sample("shares", dist.Dirichlet(np.ones(3)))
    numpyro.sample("counts", dist.Multinomial(10, shares), obs=counts)
    numpyro.sample("below", dist.Uniform(0, numpyro.sample("top", dist.Beta(3, 2))))
    numpyro.sample("root", dist.LKJCholesky(2, 2.0))
    numpyro.sample("far", dist.Normal(1e9, 1))  # which single precision would not resolve


def test_draws_and_starts_are_in_the_models_own_variables():
    start = {"shares": [0.2, 0.3, 0.5], "top": 0.5, "below": 0.1, "root": np.eye(2), "far": 1e9}
    energy = nshmc.Energy.from_numpyro(constrained, np.array([1, 2, 7]), starts=4 * [start])
    flat = np.hstack([np.ravel(part) for part in start.values()])
    assert energy.dim == 6 and np.allclose(energy.transform(energy.start[0]), flat, 1e-12, 1e-12)
    draws = batches(nshmc.sample(energy))[..., [0, 1, 2, 3, 4, 7, 9]] - np.r_[np.zeros(6), 1e9]
    shares = stats.dirichlet([2, 3, 8])
    assert_expectations(draws, [*shares.mean(), 0.6, 0.3, 0, 0])
    squares = shares.var() + shares.mean() ** 2
    assert_expectations(draws**2, [*squares, 0.4, 0.4 / 3, 0.2, 1])
    assert numpyro.util.jnp.zeros(1).dtype == np.float32  # the caller's JAX is as it was


def impossible():
    numpyro.factor("never", -np.inf * numpyro.sample("s", dist.HalfNormal()))


@pytest.mark.parametrize(
    "model, options, said",
    [
        (lambda: numpyro.sample("k", dist.Poisson(3.0)), {}, "'k' is discrete"),
        (lambda: numpyro.sample("y", dist.Normal(), obs=1.0), {}, "no variable to sample"),
        (impossible, {}, "not finite at any point tried"),
        (impossible, {"starts": [{"t": 1}]}, "'t', which is none of the parameters: s"),
        (impossible, {"starts": [{"s": -1}]}, "'s'.* not finite"),
    ],
)
def test_a_fault_is_named(model, options, said):
    with pytest.raises(ValueError, match=said):
        nshmc.sample(nshmc.Energy.from_numpyro(model, **options))
