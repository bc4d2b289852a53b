"""Simulated cameras and star fields, and the real frames."""

import numpy as np
from PIL import Image
from program import DATA

CONFOCAL = ["mice", "fish", "BPAE_B", "BPAE_G", "BPAE_R"]


def confocal(name):
    """The frame, and the average of 50 like it."""
    paths = (DATA / f"confocal/{name}-{kind}.tif" for kind in ("frame", "average"))
    return [np.asarray(Image.open(path), float) for path in paths]


def expose(photons, gain=1, offset=0, read=0, seed=0):
    random = np.random.default_rng(seed)
    return offset + (random.poisson(photons) + read * random.standard_normal(photons.shape)) / gain


def stars(flux, count=6, pitch=32):
    """A grid of Moffat stars of FWHM 3 and index 3, and apertures of radius 4.5 as labels."""
    y, x = np.mgrid[: count * pitch, : count * pitch]
    squared = (y % pitch - pitch // 2) ** 2 + (x % pitch - pitch // 2) ** 2
    width = 1.5**2 / (2 ** (1 / 3) - 1)
    labels = np.where(squared <= 4.5**2, 1 + y // pitch * count + x // pitch, 0)
    return flux * 2 / (np.pi * width) * (1 + squared / width) ** -3, labels


def held(result, truth, z=1.645):
    """Which pixels are inside their interval."""
    return np.abs(result["estimate/mean"] - truth) < z * result["estimate/std"]


def assert_error_bars(result, truth, least, where=np.s_[:], most=0.85):
    """At least `least` of the pixels are in their 90% interval. Intervals that are too wide would
    hold them all too, so at most `most` may be in their 50% interval."""
    wide, narrow = (held(result, truth, z)[where].mean() for z in (1.645, 0.674))
    assert wide > least, f"90% intervals hold only {wide:.0%}"
    assert narrow < most, f"50% intervals hold as many as {narrow:.0%}"
