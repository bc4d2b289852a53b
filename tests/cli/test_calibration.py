"""Simulation-based calibration (Talts et al., 2018) of the subband model: when the truth is drawn
from the prior, its rank among the posterior draws is uniform."""

import numpy as np
import pytest
import pywt
from oracles import bands
from program import broken, denoise
from scipy import stats
from verdicts import FALSE_ALARM

SHAPE, SCALE, SIDE, DRAWS = 6, 8, 16, 19


def ranks_in_one_simulation(seed, **options):
    random = np.random.default_rng(seed)
    scales = SCALE / random.gamma(SHAPE, size=4)
    truth = [random.laplace(0, scale, (SIDE // 2, SIDE // 2)) for scale in scales]
    clean = pywt.waverec2([truth[0], tuple(truth[1:])], "db2", "periodization")
    result = denoise(
        clean + random.standard_normal(clean.shape), model="subband", sigma=1,
        lambda_prior=f"{SHAPE},{SCALE}", wavelet="db2", levels=1, boundary="periodic", bases=1,
        chains=1, warmup=100, draws=DRAWS, thin=10, save_every=1, seed=seed, **options,
    )  # fmt: skip
    # The approximation's prior is centred on the image's mean, so it is left out.
    drawn = bands(result["draws/image"][0, :, 0], "db2", 1)[1:]
    true = bands(clean, "db2", 1)[1:]
    return [
        (result["posterior/lambda"][0, :, 0, 1:] < scales[1:]).sum(axis=0),
        *(
            [(f(x) < f(t)).sum() for x, t in zip(drawn, true, strict=True)]
            for f in (lambda x: x[..., 0], lambda x: np.abs(x).sum(axis=-1))
        ),
    ]


def check_calibration(simulations, **options):
    ranks = np.array([ranks_in_one_simulation(seed, **options) for seed in range(simulations)])
    for quantity in ranks.transpose(1, 0, 2):
        counts = np.bincount(quantity.ravel() // 4, minlength=5)
        assert stats.chisquare(counts).pvalue > FALSE_ALARM, f"the ranks are not uniform: {counts}"


def test_ranks_are_uniform():
    check_calibration(80)


def test_calibration_exposes_a_broken_sampler():
    with pytest.raises(AssertionError, match="not uniform"):
        check_calibration(20, step_size=1.8, leapfrog_steps=2, **broken("untested"))
