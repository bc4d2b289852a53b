"""Effective draws per draw with the default step settings."""

import numpy as np
from measure import print_table
from oracles import noisy
from program import denoise, sample
from skimage import data, transform
from verdicts import ess


def image_row(model, side):
    image = noisy(transform.resize(data.camera(), (side, side), preserve_range=True), 25)
    result = denoise(image, model=model, sigma=25, bases=1, draws=1000, ranks=2, timeout=3600)
    x = result["posterior/pixel"][:, :, 0]
    x -= x.mean(axis=(0, 1))
    shares = [ess(values) / (x.shape[0] * x.shape[1]) for values in (x, x**2)]
    return [model, side, *(f"{np.median(share):.2f} ({share.min():.2f})" for share in shares)]


def laplace_row(dim):
    options = {"target": "gg", "dim": dim, "draws": 50000}
    ours, walk = (
        ess(sample(**options, **method)["posterior/x"]).mean() / (4 * options["draws"])
        for method in ({}, {"sampler": "rwmh", "accept": "joint"})
    )
    return [dim, f"{ours:.2f}", f"{walk:.3f}", f"{ours / walk:.1f}"]


print_table(
    "The median (and the worst) of 16 traced pixels",
    ["Model", "Side", "x", "x^2"],
    [image_row(model, side) for model in ("adaptive", "subband") for side in (64, 2048)],
)
print_table(
    "The Laplace density",
    ["Dimension", "Defaults", "Random walk", "Ratio"],
    [laplace_row(dim) for dim in (2, 4, 8, 16)],
)
