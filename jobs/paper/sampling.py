"""The paper's experiments 1 and 2: histograms of the generalised Gaussian exp(-sum |x|^p)."""

from functools import reduce

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from nshmc.report.plots import Array, autocorrelation, draw_autocorrelation, make_figure
from runner import PAPER, Runner, print_table
from scipy import stats

SHAPES = (1, 1.5)
DRAWS = 5000
LENGTHS = np.unique(np.geomspace(20, DRAWS, 30).round().astype(int))
STEP_SIZES = (0.1, 0.15, 0.2, 0.25, 0.3, 0.4)
WALK = "random walk"
BASELINES = {WALK: "--sampler rwmh --accept joint", "independent": "--sampler imh --accept joint"}


def draw(runner: Runner, target: str, method: str, chains: int) -> Array:
    return runner.fetch(
        f"sample {target} {method} --chains {chains} --draws {DRAWS}", "posterior/x"
    )


def best_paper_settings(runner: Runner, target: str) -> str:
    """The paper gives no step size, so it gets the one that mixes best in both x and |x|."""

    def memory(method: str) -> float:
        x = draw(runner, target, method + " --seed 2", 4)[..., 0]
        return float(max(autocorrelation(values, 30).sum() for values in (x, np.abs(x))))

    return min((f"{PAPER} --step-size {step}" for step in STEP_SIZES), key=memory)


def run_methods(runner: Runner, shape: float, dim: int, seeds: int) -> dict[str, Array]:
    target = f"--target gg --shape {shape} --dim {dim}"
    methods = {"defaults": "", "paper": best_paper_settings(runner, target), **BASELINES}
    return {name: draw(runner, target, method, seeds) for name, method in methods.items()}


def histogram_error(chains: Array, shape: float) -> Array:
    """The mean squared error of the density in each bin, after each of LENGTHS draws."""
    dim = chains.shape[2]
    edges = np.linspace(-5, 5, 51 if dim == 1 else 11)
    exact = reduce(np.multiply.outer, [np.diff(stats.gennorm(shape).cdf(edges))] * dim)
    errors = [
        [np.mean((np.histogramdd(chain[:n], [edges] * dim)[0] / n - exact) ** 2) for n in LENGTHS]
        for chain in chains
    ]
    return np.asarray(np.mean(errors, axis=0) / (edges[1] - edges[0]) ** (2 * dim))


def compare_errors(axes: Axes, runs: dict[str, Array], shape: float, dim: int) -> list[object]:
    """Draws the errors, and returns the draws that each method needs to match the random walk."""
    errors = {name: histogram_error(chains, shape) for name, chains in runs.items()}
    goal = np.interp(np.log(3500), np.log(LENGTHS), np.log(errors[WALK]))
    row: list[object] = [dim, shape]
    for name, error in errors.items():
        axes.plot(np.log10(LENGTHS), np.log10(error), label=name)
        best = -np.log(np.minimum.accumulate(error))
        needed = np.exp(np.interp(-goal, best, np.log(LENGTHS), right=np.inf))
        row.append(f"{needed:.0f}" if needed <= DRAWS else f"over {DRAWS}")
    axes.set(xlabel="log10 draws", ylabel="log10 squared error", title=f"{dim}-D, p = {shape}")
    return row


def one_dimension(runner: Runner, seeds: int) -> Figure:
    figure, axes = make_figure(2, 2, (4.2, 2.7))
    rows = []
    for (error_axes, lag_axes), shape in zip(axes, SHAPES, strict=True):
        runs = run_methods(runner, shape, 1, seeds)
        rows.append(compare_errors(error_axes, runs, shape, 1))
        draw_autocorrelation(lag_axes, {name: x[..., 0] for name, x in runs.items()})
    axes[0, 1].legend()
    print_table(["Dimension", "p", *runs], rows)
    return figure


def more_dimensions(runner: Runner, seeds: int) -> Figure:
    figure, axes = make_figure(2, 3, (2.9, 2.6))
    rows = []
    for panels, shape in zip(axes, SHAPES, strict=True):
        for panel, dim in zip(panels, (2, 3, 4), strict=True):
            runs = run_methods(runner, shape, dim, seeds)
            rows.append(compare_errors(panel, runs, shape, dim))
    axes[0, 0].legend()
    print_table(["Dimension", "p", *runs], rows)
    return figure
