"""Statistical checks whose tolerance is the Monte Carlo error."""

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


def ess(values):
    """ArviZ's effective sample size of the mean of values[chain, draw, ...]."""
    return arviz.ess(arviz.convert_to_dataset(values), method="mean")["x"].to_numpy()


def efficiency(values):
    """Effective draws per draw, for the worse of x and x^2, with x taken about its mean."""
    centred = values - values.mean(axis=(0, 1))
    return np.minimum(ess(centred), ess(centred**2)) / (values.shape[0] * values.shape[1])
