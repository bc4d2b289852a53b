"""The sections for chains: the first few scalars of the posterior, from a bounded part of each."""

import itertools
import math
from collections.abc import Callable, Iterator

import h5py
import numpy as np
from matplotlib.axes import Axes

from nshmc.report import page
from nshmc.report.plots import COLOURS, Array, draw_autocorrelation, make_figure

MOST_SCALARS, MOST_CHAINS, MOST_DRAWS, RANK_BINS = 4, 6, 5000, 20

Energy = Callable[[Array], Array]


def energy_of(config: dict[str, str]) -> Energy | None:
    if config.get("target") == "gg":
        return lambda x: np.abs(x) ** float(config["shape"]) / float(config["scale"])
    if config.get("target") == "l1l2":
        return lambda x: float(config["l1"]) * np.abs(x) + float(config["l2"]) * x**2
    return None


def draw_traces(axes: Axes, draws: Array, stride: int) -> None:
    axes.plot(stride * np.arange(draws.shape[1]), draws.T, linewidth=0.4, alpha=0.7)
    axes.set(xlabel="draw")


def draw_ranks(axes: Axes, draws: Array) -> None:
    """Chains that agree each have a flat histogram of their ranks among all draws."""
    ranks = draws.ravel().argsort().argsort().reshape(draws.shape) / draws.size
    for chain, row in enumerate(ranks):
        heights, edges = np.histogram(row, RANK_BINS, (0, 1), density=True)
        axes.stairs(chain + heights / 2, edges, baseline=chain, fill=True, alpha=0.8)
        axes.axhline(chain + 0.5, color="black", linewidth=0.5)
    axes.set(xlabel="rank", ylabel="chain", yticks=range(len(draws)))


def draw_histogram(axes: Axes, draws: Array, energy: Energy | None) -> None:
    axes.hist(draws.ravel(), 50, density=True, color=COLOURS[5], label="draws")
    if energy:
        grid = np.geomspace(1e-150, 1e150, 300001)
        with np.errstate(over="ignore", invalid="ignore"):
            mass = 2 * np.nansum(np.exp(-energy(grid)) * grid) * math.log(grid[1] / grid[0])
        x = np.linspace(*axes.get_xlim(), 401)
        axes.plot(x, np.exp(-energy(x)) / mass, color="black", linewidth=1, label="exact")
        axes.legend()
    axes.set(ylabel="density")


def scalars(posterior: h5py.Group) -> Iterator[tuple[str, h5py.Dataset, tuple[int, ...]]]:
    for name, dataset in posterior.items():
        if "variables_along" in posterior.attrs and name == "x":
            labels = posterior[posterior.attrs["variables_along"]].asstr()[:MOST_SCALARS]
            yield from ((label, dataset, (i,)) for i, label in enumerate(labels))
        elif getattr(dataset, "ndim", 0) >= 2 and dataset.dtype.kind in "fiu":
            for index in itertools.product(
                *(range(min(n, MOST_SCALARS)) for n in dataset.shape[2:])
            ):
                yield name + (str(list(index)) if index else ""), dataset, index


def sections(posterior: h5py.Group, config: dict[str, str]) -> list[str]:
    parts = []
    for title, dataset, index in itertools.islice(scalars(posterior), MOST_SCALARS):
        stride = math.ceil(dataset.shape[1] / MOST_DRAWS)
        draws, last = (
            np.asarray(dataset[(slice(MOST_CHAINS), part, *index)], float)
            for part in (slice(None, None, stride), slice(-MOST_DRAWS, None))
        )
        if not np.isfinite(draws).all():
            continue
        names = ["Traces", "Ranks: flat if chains agree", "Autocorrelation", "Histogram"]
        figures = {name: make_figure(1, 1, (2.9, 2.3))[0] for name in names}
        traces, ranks, lags, histogram = (figure.axes[0] for figure in figures.values())
        draw_traces(traces, draws, stride)
        draw_ranks(ranks, draws)
        draw_autocorrelation(lags, {"value": last, "its square": (last - last.mean()) ** 2})
        lags.legend()
        draw_histogram(histogram, draws, energy_of(config))
        parts.append(page.section(title, page.gallery(figures, "small")))
    return parts
