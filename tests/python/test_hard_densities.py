"""Curvature that varies, edges, thousands of dimensions, and the advice when a run goes wrong."""

import json

import nshmc
import numpy as np
import program
import pytest
from nshmc import Energy
from oracles import group_posterior
from scipy import stats
from verdicts import assert_expectations, batches, statistic, steps

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning", "ignore::RuntimeWarning")
Y, ERROR = np.array([22.0, 5, -6, 9, 0, 2, 17, 13]), np.array([14.0, 9, 15, 12, 10, 10, 11, 17])


def groups(y, error, centred, calls):
    """The model of oracles.group_posterior."""

    def f(x):
        calls.append(1)
        mu, tau = x["mu"], np.exp(x["log_tau"])
        z = (x["v"] - mu) / tau if centred else x["v"]
        pull = (y - mu - tau * z) / error**2
        value = -(z @ z + pull**2 @ error**2 + mu**2 / 25) / 2 - np.log1p(tau**2 / 25)
        prior = 1 - 2 * tau**2 / (25 + tau**2)
        if centred:
            parts = z.sum() / tau - mu / 25, prior + z @ z - len(y), pull - z / tau
        else:
            parts = pull.sum() - mu / 25, prior + tau * pull @ z, tau * pull - z
        return value + (1 - centred * len(y)) * x["log_tau"], dict(zip(x, parts, strict=True))

    return Energy.from_log_density(f, {"mu": 0, "log_tau": 0, "v": 0 * y})


@pytest.mark.parametrize("seed", [1, 2])
def test_a_hierarchy_that_is_not_centred_has_no_divergence(seed):
    draws = batches(nshmc.sample(groups(Y, ERROR, False, []), seed=seed))
    features = np.dstack([draws[..., :2], draws[..., 1] ** 2])
    assert_expectations(features, group_posterior(Y, ERROR))
    with pytest.raises(AssertionError, match="standard errors"):
        assert_expectations(features, group_posterior(Y, 1.5 * ERROR))


def test_eight_schools_cost_no_more_than_with_nuts(data):
    """BlackJAX's has 35 effective draws for 1,000 gradients; centred, it takes about 200,000."""
    schools = json.loads((data / "posteriors/eight_schools.json").read_text())["data"]
    y, error, calls = np.array(schools["y"]), np.array(schools["sigma"]), []
    result = nshmc.sample(groups(y, error, False, calls))
    assert min(row["ess_bulk"] for row in result.summary.values()) > 0.035 * len(calls)
    assert not result.warnings
    calls.clear()
    said = " ".join(nshmc.sample(groups(y, error, True, calls)).warnings)
    assert len(calls) < 200_000 and "non-centred" in said


def funnel(width):
    def f(x):
        square = x["z"] @ x["z"] * np.exp(-2 * x["v"])
        value = -(square + (x["v"] / width) ** 2) / 2 - 3 * x["v"]
        return value, {"z": -x["z"] * np.exp(-2 * x["v"]), "v": square - 3 - x["v"] / width**2}

    return Energy.from_log_density(f, {"z": np.zeros(3), "v": 0})


def test_divergences_are_found_in_the_neck_of_a_funnel():
    result = nshmc.sample(funnel(2), chains=2, warmup=300, target_accept=0.4)
    table = result.divergences
    flagged = statistic(result, "diverging").astype(bool)
    assert len(table) == flagged.sum() > 3 and flagged[table["chain"], table["draw"]].all()
    assert np.isnan(statistic(result, "divergence")[~flagged]).all()
    began = result.draws[table["chain"], table["draw"], -1]
    assert np.median(table["position"][:, -1]) < min(np.median(began), -2)
    assert "mostly where v is below" in result.warnings[-1]
    assert "non-centred" in result.warnings[-1] and "target_accept=0.95" in result.warnings[-1]


def test_a_run_with_retries_and_edges_resumes_to_the_same_bits():
    energy, calls = funnel(1), []
    options = {"chains": 1, "warmup": 400, "draws": 50}

    def cut(x, most=np.inf):
        calls.append(1)
        if len(calls) == most:
            raise OSError
        value, gradient = energy.log_density.function({"z": x[:3], "v": x[3]})
        return value if x[0] > -0.3 else -np.inf, np.r_[gradient["z"], gradient["v"]]

    whole = nshmc.sample(Energy(4, log_density=cut), **options)
    late, calls[:] = len(calls) - int(60 * steps(whole)), []
    options |= {"output": "out.h5", "resume": True}
    with pytest.raises(OSError):
        nshmc.sample(
            Energy(4, log_density=lambda x: cut(x, late)), checkpoint_every=1e-9, **options
        )
    assert np.array_equal(nshmc.sample(Energy(4, log_density=cut), **options).draws, whole.draws)


@pytest.mark.parametrize("beyond", [-np.inf, np.nan])
def test_an_edge_that_is_no_bound(beyond):
    def f(x):
        return (-x * x / 2, -x) if x > 0 else (beyond, beyond)

    result = nshmc.sample(Energy.from_log_density(f, 1), warmup=300, draws=2000)
    assert_expectations(result.draws.reshape(40, -1, 1), stats.halfnorm.mean())
    if np.isnan(beyond):
        assert "met NaN" in result.warnings[-1] and "bounds" in result.warnings[-1]
        assert len(result.divergences) > 100 and result.divergences["position"].max() <= 0
    else:
        assert not result.warnings and len(result.divergences) == 0


def test_a_lasso_under_a_fourier_mask_warms_up_in_as_few_steps_as_it_then_needs():
    mask, calls = np.random.default_rng(1).random(513) < 0.3, []

    def f(x):
        calls.append(1)
        gradient = -100 * np.fft.irfft(mask * np.fft.rfft(x))
        return x @ gradient / 2, gradient

    energy = Energy.from_log_density(f, np.zeros(1024), term=nshmc.terms.l1(3))
    result = nshmc.sample(energy, chains=1, warmup=500, draws=100)
    assert len(calls) / 600 < steps(result) < 200
    # For any density that falls off, x . gradient(energy) has a mean of dim.
    virials = [3 * abs(x).sum() - x @ f(x)[1] for x in result.draws[0]]
    assert_expectations(np.reshape(virials, (10, 10)), 1024)


@pytest.mark.parametrize("target", [0.6, 0.95])
def test_the_step_is_adapted_to_the_target_and_the_mass_is_still_learnt(target):
    scales = np.logspace(-2, 2, 30)
    energy = Energy.from_log_density(
        lambda x: (-(x**2) @ scales**-2 / 2, -x / scales**2), 0 * scales
    )
    result = nshmc.sample(energy, target_accept=target, draws=500)
    assert abs(statistic(result, "acceptance_rate").mean() - target) < 0.05 and steps(result) < 8
    program.run("sample", target="gg", dim=100, target_accept=target, output="out.h5")
    assert abs(program.read("out.h5")["sample_stats/acceptance_rate"].mean() - target) < 0.05


@pytest.mark.parametrize(
    "options, said",
    [
        ({"target_accept": 1}, "between 0 and 1"),
        ({"target_accept": 0.9, "step_size": 0.1}, "step_size fixes it"),
        ({"target_accept": 0.9, "sampler": "rwmh"}, "does not adapt its step"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused(options, said):
    with pytest.raises(ValueError, match=said):
        nshmc.sample(funnel(1), **options)


@pytest.mark.parametrize("separable", [False, True])
@pytest.mark.parametrize("power", [1, 2])
def test_a_log_density_given_as_the_energy_is_told_of_its_sign(separable, power):
    energy = Energy(
        2,
        smooth_value=lambda x: -(abs(x) ** power),
        smooth_gradient=lambda x: -power * np.sign(x) * abs(x) ** (power - 1),
        smooth_separable=separable,
    )
    (warning,) = nshmc.sample(energy, chains=1, warmup=100, draws=20).warnings
    assert "check the sign" in warning


def test_a_parameter_without_a_prior_is_named():
    energy = Energy.from_log_density(
        lambda x: (-(x["a"] ** 2) / 2, {"a": -x["a"], "free": 0}), {"a": 0, "free": 0}
    )
    assert "drift apart in free" in nshmc.sample(energy, draws=200).warnings[0]


@pytest.mark.parametrize("chains", [1, 2])
def test_short_chains_on_a_convex_target_are_told_to_run_longer(chains):
    """Each coordinate has a quick part, and a slow one that they all share."""

    def f(x):
        gradient = 0.99 * x.mean() - x
        return x @ gradient / 2, gradient

    energy, disagreed = Energy.from_log_density(f, np.zeros(100), mass="diagonal"), 0
    for seed in range(6):
        options = {"chains": chains, "warmup": 100, "draws": 400, "seed": seed}
        said = " ".join(nshmc.sample(energy, leapfrog_steps=2, **options).warnings)
        assert "raise" in said and "modes" not in said and "sign" not in said
        disagreed += "warmup first" in said
    assert disagreed > 0
