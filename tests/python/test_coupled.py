"""Coupled energies: the learnt mass, and walls. Each answer has a closed form or a quadrature."""

import dataclasses

import nshmc
import numpy as np
import pytest
from scipy import special, stats
from verdicts import assert_expectations, batches, efficiency, steps

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning")


def gaussian(precision, centre=0, **fields):
    return nshmc.Energy(
        len(precision),
        smooth_value=lambda x: (x - centre) @ precision @ (x - centre) / 2,
        smooth_gradient=lambda x: precision @ (x - centre),
        **fields,
    )


def chained(dim, correlation):
    return np.linalg.inv(correlation ** abs(np.subtract.outer(range(dim), range(dim))))


def features(x):
    return np.concatenate([x, x**2, abs(x), x * np.roll(x, 1, -1)], axis=-1)


def assert_follows(result, energy, sides):
    """By the midpoint rule, on a box that holds the density."""
    axes = [low + (high - low) * (np.arange(600) + 0.5) / 600 for low, high in sides]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    assert_expectations(features(batches(result)), special.softmax(-energy(grid)) @ features(grid))


def bowl(x):
    return ((x - [-1, 0.5]) @ chained(2, 0.8) * (x - [-1, 0.5])).sum(-1) / 2


def in_bowl(**fields):
    return gaussian(chained(2, 0.8), np.array([-1, 0.5]), **fields)


@pytest.mark.parametrize("mass", ["diagonal", "dense", "low_rank"])
def test_kinks_under_each_mass(mass):
    result = nshmc.sample(in_bowl(term=nshmc.terms.total_variation(1, 0.5), mass=mass), draws=2000)

    def energy(x):
        return bowl(x) + abs(x[:, 0] - x[:, 1]) + 0.5 * abs(x).sum(1)

    assert_follows(result, energy, 2 * [(-6, 6)])
    with pytest.raises(AssertionError, match="standard errors"):
        assert_follows(result, lambda x: 0.8 * energy(x), 2 * [(-6, 6)])


@pytest.mark.parametrize("way", ["bounds", "term", "prox"])
def test_bounds_however_they_are_given(way):
    lower, upper = np.array([0, -np.inf]), np.array([np.inf, 1.0])
    fields = {
        "bounds": {"lower": lower, "upper": upper},
        "term": {"term": nshmc.terms.box(lower, upper)},
        "prox": {
            "value": lambda x: np.where((x < lower) | (x > upper), np.inf, 0),
            "prox": lambda x, mu: np.clip(x, lower, upper),
            "separable": True,
        },
    }
    result = nshmc.sample(in_bowl(**fields[way]), draws=2000)
    assert_follows(result, bowl, [(0, 4), (-4, 1)])
    assert efficiency(result.draws).min() > 0.15 and steps(result) < 8


@pytest.mark.parametrize("sampler", ["prox", "subgradient", "rwmh"])
@pytest.mark.parametrize("separable", [False, True])
def test_no_function_sees_a_point_beyond_the_bounds(sampler, separable):
    def guarded(function):
        def call(x):
            assert np.all((x >= 1) & (x <= 3))
            return function(x)

        return call

    energy = nshmc.Energy(
        2,
        smooth_value=guarded(lambda x: x**2 / 2),
        smooth_gradient=guarded(lambda x: x),
        smooth_separable=separable,
        lower=1,
        upper=3,
    )
    result = nshmc.sample(energy, sampler=sampler, draws=6000 if sampler == "rwmh" else 1500)
    assert_expectations(batches(result), stats.truncnorm(1, 3).mean())


def on_simplex(x, mu):
    clipped = np.maximum(x, 0)
    if clipped.sum() <= 1:
        return clipped
    levels = (np.sort(x)[::-1].cumsum() - 1) / np.arange(1, len(x) + 1)
    return np.maximum(x - levels.max(), 0)


def test_a_flat_density_on_a_simplex():
    def outside(x):
        return np.inf if x.min() < 0 or x.sum() > 1 + 1e-12 else 0

    energy = nshmc.Energy(5, value=outside, prox=on_simplex, start=0.1)
    result = nshmc.sample(energy, warmup=300, draws=1000)
    law = stats.beta(1, 5)
    assert_expectations(batches(result), law.mean())
    assert_expectations(batches(result) ** 2, law.moment(2))
    assert efficiency(result.draws).min() / steps(result) > 0.1


def test_a_curved_wall():
    def onto_disc(x, mu):
        return x / max(1, np.hypot(*x))

    energy = in_bowl(value=lambda x: np.inf if x @ x > 1 + 1e-12 else 0, prox=onto_disc)
    result = nshmc.sample(energy, warmup=300, draws=1000)
    assert_follows(result, lambda x: bowl(x) + 1e9 * ((x**2).sum(1) > 1), 2 * [(-1, 1)])


@pytest.mark.parametrize("told", [False, True])
def test_scales_from_a_ten_thousandth_to_ten_thousand(told):
    scales = np.logspace(-4, 4, 9)
    precision = chained(9, 0.9) / np.outer(scales, scales)
    energy = gaussian(precision, scales=scales if told else None)
    result = nshmc.sample(energy, warmup=200 if told else 1000)
    assert_expectations(batches(result) / scales, 0)
    assert_expectations((batches(result) / scales) ** 2, 1)
    assert steps(result) < 6


def test_a_low_rank_finds_the_few_long_directions_among_many():
    long = np.linalg.qr(np.random.default_rng(1).normal(size=(300, 2)))[0]

    def pull(x):
        return x - long @ (x @ long) * (1 - 1 / 30**2)

    energy = nshmc.Energy(300, smooth_value=lambda x: x @ pull(x) / 2, smooth_gradient=pull)
    plain = nshmc.sample(dataclasses.replace(energy, mass="diagonal"), chains=1, warmup=300)
    result = nshmc.sample(energy)
    assert_expectations((batches(result) @ long / 30) ** 2, 1)
    rates = [efficiency(run.draws @ long).min() / steps(run) for run in (result, plain)]
    assert rates[0] > 2 * rates[1]


@pytest.mark.parametrize("mass", ["dense", "low_rank"])
def test_a_run_that_is_broken_off_in_warm_up_resumes_to_the_same_bits(mass):
    energy = gaussian(chained(6, 0.8), lower=0, term=nshmc.terms.total_variation(1), mass=mass)
    options = {"chains": 1, "warmup": 150, "draws": 20}
    whole = nshmc.sample(energy, **options)
    calls = []

    def failing(x):
        calls.append(1)
        if len(calls) % 400 == 0:
            raise OSError
        return energy.smooth_gradient(x)

    fragile = dataclasses.replace(energy, smooth_gradient=failing)
    options |= {"output": "out.h5", "resume": True, "checkpoint_every": 1e-9}
    for attempt in range(20):
        try:
            resumed = nshmc.sample(fragile, **options)
        except OSError:
            continue
        assert attempt > 0 and np.array_equal(resumed.draws, whole.draws)
        return
    pytest.fail("the run never got on")
