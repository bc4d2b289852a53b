"""Checks of results. The statistical ones take the Monte Carlo error as their tolerance."""

import arviz
import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4


def assert_expectations(values, expected):
    """values[chain, draw, ...] has that mean. Chains are independent, so each entry gives a t."""
    means = values.mean(axis=1, dtype=float)
    t = ((means.mean(axis=0) - expected) / stats.sem(means, axis=0)).ravel()
    law = stats.t(len(means) - 1)
    worst = np.abs(t).max()
    assert worst < law.isf(FALSE_ALARM / 2 / t.size), f"an error of {worst:.1f} standard errors"


def batches(result):
    """The draws of a run that has no warning, as 40 nearly independent chains."""
    assert not result.warnings
    return result.draws.reshape(40, -1, result.draws.shape[-1])


def statistic(result, name):
    with result.open() as file:
        return file["sample_stats"][name][()]


def steps(result):
    return statistic(result, "n_steps").mean()


def ess(values):
    """ArviZ's effective sample size of the mean of values[chain, draw, ...]."""
    return arviz.ess(arviz.convert_to_dataset(values), method="mean")["x"].to_numpy()


def efficiency(values):
    """Effective draws per draw, for the worse of x and x^2, with x taken about its mean."""
    centred = values - values.mean(axis=(0, 1))
    return np.minimum(ess(centred), ess(centred**2)) / (values.shape[0] * values.shape[1])


def assert_same_run(first, second):
    """Of two results as program.read gives them."""
    assert first.keys() - {"log"} == second.keys() - {"log"}
    for name in first:
        if name.startswith(("posterior/", "sample_stats/", "draws/", "observed_data/")):
            assert first[name].tobytes() == second[name].tobytes(), name
        elif name in ("estimate@approximation", "estimate@prior"):
            assert first[name] == second[name]
        elif name.startswith(("estimate", "stars/")):
            np.testing.assert_allclose(
                first[name], second[name], rtol=1e-9, atol=1e-9, err_msg=name
            )
