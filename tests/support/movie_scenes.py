"""Simulated movies, and the error of a restored one against frames that it was not given."""

import numpy as np
from scipy import ndimage


def drifting(image, speed, frames=7):
    """The speed is in pixels a frame."""
    steps = speed * (np.arange(frames) - frames // 2)
    return np.array([ndimage.shift(image, (0.6 * s, 0.8 * s), mode="mirror") for s in steps])


def spot(side, row, column, sd):
    y, x = np.mgrid[:side, :side]
    return np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * sd**2))


def particles(side, seed, frames=7):
    """Spots of height 1 in random walks, whose steps are 1 pixel along each axis."""
    random = np.random.default_rng(seed)
    start = random.uniform(0, side, (side**2 // 600, 2))
    paths = start + np.cumsum(random.standard_normal((frames, *start.shape)), axis=0)
    return np.array([sum(spot(side, *place, 1.5) for place in places) for places in paths])


def error_between(estimate, before, after):
    """The mean squared error, from two frames on either side. Their noises are independent of each
    other and of the estimate, so they add nothing to this product on average."""
    return np.mean((estimate - before) * (estimate - after))
