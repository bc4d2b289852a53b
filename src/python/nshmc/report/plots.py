"""The look of every figure, and the panels that several share."""

from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]


MISSING_COLOUR = "#56B4E9"


def make_figure(rows: int, columns: int, panel: tuple[float, float]) -> tuple[Figure, Any]:
    """A figure and its two-dimensional array of axes; `panel` is one's size in inches."""
    matplotlib.rc("font", size=9)
    matplotlib.rc("axes", titlesize=10, prop_cycle=cycler(color=COLOURS))
    matplotlib.rc("axes.spines", top=False, right=False)
    matplotlib.rc("legend", frameon=False)
    matplotlib.rc("text", parse_math=False)  # labels may be users' names
    figure = Figure((columns * panel[0], rows * panel[1]), dpi=110, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def autocorrelation(chains: Array, lags: int) -> Array:
    """Of chains[chain, draw], about their common mean. NaN if they are constant."""
    draws = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(), 2 * draws)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, : min(lags + 1, draws)].mean(axis=0)
    return np.asarray(covariance / (covariance[0] or np.nan))


def draw_autocorrelation(axes: Axes, series: dict[str, Array], lags: int = 30) -> None:
    axes.axhline(0, color="0.8", linewidth=0.8)
    for label, chains in series.items():
        axes.plot(autocorrelation(chains, lags), label=label)
    axes.set(xlabel="lag", ylabel="autocorrelation")


def draw_image(
    axes: Axes, image: Array, title: str, limits: tuple[float, float], colours: str = "gray"
) -> AxesImage:
    axes.set(title=title, xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    shades = matplotlib.colormaps[colours]
    shades = shades.with_extremes(bad=MISSING_COLOUR if colours == "gray" else "0.6")
    return axes.imshow(image, shades, vmin=limits[0], vmax=limits[1])
