"""Noise that is correlated between pixels, and apertures to measure it in."""

import numpy as np
from program import read, run
from scipy import ndimage, signal

_Y, _X = np.mgrid[-10:11, -10:11]
_FILTERS = {
    "resampled": np.exp(-(_X**2 + _Y**2) / (2 * 0.8**2)),
    "scan lines": (_Y == 0) * (_X >= 0) * 0.7 ** np.abs(_X),
    "ripple": np.cos(_X + _Y) * np.exp(-(_X**2 + _Y**2) / 20) + 2 * (_X == 0) * (_Y == 0),
}
FILTERS = {name: taps / np.linalg.norm(taps) for name, taps in _FILTERS.items()}
DRIZZLE = np.outer(*[[1, 4, 1]] * 2) / 36


def coloured(shape, taps, seed):
    """White noise of variance 1 under a filter."""
    white = np.random.default_rng(seed).normal(size=np.add(shape, taps.shape) - 1)
    return signal.fftconvolve(white, taps, "valid")


def drizzled(counts):
    """Each pixel's counts are shared with its neighbours."""
    return ndimage.convolve(np.asarray(counts, float), DRIZZLE, mode="wrap")


def sum_error(mask, taps):
    """The exact standard deviation of a sum of such noise."""
    return np.linalg.norm(signal.fftconvolve(mask.astype(float), taps))


def blank_sky(image):
    """Where the smoothed image is near its median around, and a few pixels from where it is not."""
    excess = ndimage.gaussian_filter(image - ndimage.median_filter(image, 31), 2)
    spread = 1.48 * np.median(np.abs(excess))
    rise = ndimage.gaussian_filter(image, 2) - np.quantile(image, 0.3)
    return ~ndimage.binary_dilation((np.abs(excess) > 3.5 * spread) | (rise > 12 * spread), None, 2)


def circles(blank, radius, rng):
    """Labels of as many as happen to fit in the blank area."""
    labels, free = np.zeros(blank.shape, int), blank.copy()
    y, x = np.indices(blank.shape)
    while True:
        room = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
        if not (room > radius).any():
            return labels
        centre = rng.choice(np.argwhere(room > radius))
        circle = np.hypot(y - centre[0], x - centre[1]) <= radius
        labels[circle] = labels.max() + 1
        free &= ~circle


def scatter_over_error(words, image, blank, radius, layouts, **options):
    """Of the fluxes less the sky, which is the median of 25 x 25 pixels."""
    sky, errors = ndimage.median_filter(image, 25), []
    for seed in range(layouts):
        labels = circles(blank, radius, np.random.default_rng(seed))
        np.save("labels.npy", labels)
        run(*words, regions="labels.npy", output="out.h5", force=True, **options)
        draws = read("out.h5")["posterior/region_flux"].reshape(-1, labels.max())
        excess = draws.mean(0) - ndimage.sum(sky, labels, range(1, labels.max() + 1))
        errors.extend(excess / draws.std(0))
    return np.std(errors)
