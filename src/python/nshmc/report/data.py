"""The data of a reconstruction, beside what the model predicts."""

import h5py
import numpy as np

from nshmc.report import page
from nshmc.report.plots import COLOURS, make_figure

MOST_POINTS, REACH = 20000, 6


def is_stored(file: h5py.File) -> bool:
    return "observed_data/data" in file


def text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def about(file: h5py.File) -> str:
    operator, prior = file["observed_data"].attrs["operator"], file["estimate"].attrs["prior"]
    count = len(file["observed_data/data"])
    return (
        f"reconstructed from {count} real numbers that were measured through {text(operator)}. "
        f"The prior is {text(prior)}."
    )


def section(file: h5py.File) -> str:
    facts = {name: np.ravel(value)[0] for name, value in file["estimate"].attrs.items()}
    noise = file["estimate/data_noise"][()]
    if facts["noise_slope"]:
        words = "The data are counts, with Poisson noise."
    else:
        words = f"The noise is Gaussian, with sigma {facts['sigma']:.4g}"
        words += " or more." if np.nanmax(noise) > 1.01 * facts["sigma"] else "."
    if np.isfinite(facts["residual_size"]):
        words += (
            f" The residuals of a posterior draw are {facts['residual_size']:.2f} times as large as"
            " the noise; a value near 1 is expected. The plot shows the residuals of the posterior"
            " mean, which are smaller because the mean follows some of the noise."
        )
    used = np.flatnonzero(noise > 0)
    gaps = file["observed_data/data"][()] - file["estimate/predicted_data"][()]
    residuals = np.clip(gaps[used] / noise[used], -REACH, REACH)
    shown = (np.arange(len(used)) % (1 + len(used) // MOST_POINTS) == 0) | (np.abs(residuals) > 4)
    figure, ((axes,),) = make_figure(1, 1, (8, 2.8))
    axes.plot(used[shown], residuals[shown], ".", color=COLOURS[0], markersize=2)
    axes.set(
        xlabel="index of the datum", ylabel="residual in sigmas", ylim=(-1.05 * REACH, 1.05 * REACH)
    )
    caption = f"Data less prediction, clipped at {REACH} sigmas: featureless if the model fits"
    return page.section("Data", page.paragraph(words) + page.gallery({caption: figure}, "large"))
