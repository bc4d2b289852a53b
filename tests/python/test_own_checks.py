"""A wrong energy is refused before the run, and a run that has not converged says why."""

import dataclasses

import nshmc
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning", "ignore:overflow")
BRIEF = {"chains": 1, "warmup": 2, "draws": 2}


def shrink(x, mu):
    return np.sign(x) * np.maximum(abs(x) - mu, 0)


def elastic(dim=3, **fields):
    right = {"value": np.abs, "prox": shrink, "separable": True}
    right |= {"smooth_value": lambda x: x**2 / 2, "smooth_gradient": lambda x: x}
    return nshmc.Energy(dim, **right | fields)


def first_holds_all(x):
    return np.r_[abs(x).sum(), np.zeros(len(x) - 1)]


def neighbours(x):
    return (x - np.roll(x, 1)) ** 2 / 2 + x**2 / 2


def neighbours_pull(x):
    return 3 * x - np.roll(x, 1) - np.roll(x, -1)


def wrong_at(index):
    return lambda x: np.where(np.arange(len(x)) == index, -x, x)


@pytest.mark.parametrize(
    "energy, said",
    [
        (
            elastic(
                smooth_value=neighbours, smooth_gradient=neighbours_pull, smooth_separable=True
            ),
            "smooth_separable is set",
        ),
        (elastic(value=first_holds_all), "separable is set.* value gives for coordinate 0"),
        (elastic(smooth_gradient=wrong_at(1), names=["a", "b", "c"]), "smooth_gradient .*'b'"),
        (elastic(3000, smooth_gradient=wrong_at(1717)), "smooth_gradient .*coordinate 1717"),
        (elastic(smooth_gradient=lambda x: 1.1 * x), "smooth_gradient gives"),
        (elastic(prox=None, subgradient=lambda x: -np.sign(x)), "subgradient gives"),
        (elastic(prox=lambda x, mu: shrink(x, 2 * mu)), "prox does not minimise"),
        (elastic(prox=lambda x, mu: x), "prox does not minimise"),
        (elastic(value=lambda x: abs(np.diff(x)).sum(), separable=False), "prox does not minimise"),
    ],
)
def test_a_wrong_callback_is_named(energy, said):
    with pytest.raises(ValueError, match=said):
        nshmc.sample(energy, **BRIEF)
    assert nshmc.sample(dataclasses.replace(energy, skip_check=True), **BRIEF).draws.size


@pytest.mark.parametrize("seed", range(30))
def test_right_callbacks_pass_at_any_scale_place_and_level(seed):
    random = np.random.default_rng(seed)
    scale = 10 ** random.uniform(-5, 5, 4)
    centre = scale * random.normal(size=4) * 10 ** random.uniform(-1, 3)
    level, kind = 10 ** random.uniform(0, 9), [np.float64, np.float32][seed % 2]
    energy = nshmc.Energy(
        4,
        value=lambda x: abs(x - centre) / scale,
        prox=lambda x, mu: centre + shrink(x - centre, mu / scale),
        separable=True,
        smooth_value=lambda x: kind(level + np.hypot(1, (x - centre) / scale).sum()),
        smooth_gradient=lambda x: (x - centre) / np.hypot(scale, x - centre) / scale,
        start=centre if seed % 3 else None,
    )
    assert nshmc.sample(energy, **BRIEF).draws.size


def test_the_verdict_finds_two_modes_in_the_hundred_and_first_of_two_hundred():
    far = 8.0 * (np.arange(200) == 100)
    energy = nshmc.Energy(
        200,
        smooth_value=lambda x: x**2 / 2 - np.logaddexp(far * x, -far * x),
        smooth_gradient=lambda x: x - far * np.tanh(far * x),
        smooth_separable=True,
    )
    (warning,) = nshmc.sample(energy, chains=8, warmup=200, draws=400).warnings
    assert "x[100]" in warning and "separate modes" in warning


def test_trajectories_that_are_cut_short_are_reported_without_flags():
    def pull(x):
        return x + 1e9 * (x[0] - x[1]) * np.array([1, -1])

    energy = nshmc.Energy(
        2, smooth_value=lambda x: x @ pull(x) / 2, smooth_gradient=pull, mass="diagonal"
    )
    said = " ".join(nshmc.sample(energy, chains=1, warmup=400, draws=20).warnings)
    assert "cut short at 1024 steps" in said and "warmup" in said and "--" not in said
