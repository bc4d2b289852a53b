"""The paper's figures 1 and 2: the two schemes on the energy a |x| + b x^2."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from nshmc.report.plots import Array, make_figure

STEP = 0.02


def prox(x: Array, a: float, b: float, mu: float = 1) -> Array:
    """soft(x, mu a) / (1 + 2 mu b)"""
    return np.asarray((x - np.clip(x, -mu * a, mu * a)) / (1 + 2 * mu * b))


def leapfrog(force: Callable[[Array], Array], steps: int) -> tuple[Array, Array]:
    x, p = np.ones(steps + 1), np.zeros(steps + 1)
    for i in range(steps):
        half = p[i] - STEP / 2 * force(x[i])
        x[i + 1] = x[i] + STEP * half
        p[i + 1] = half - STEP / 2 * force(x[i + 1])
    return x, p


def discretisations(a: float = 10, b: float = 5) -> Figure:
    mu = STEP**2 / 2
    forces: dict[str, Callable[[Array], Array]] = {
        "scheme 1": lambda x: a * np.sign(x) + 2 * b * x,
        "scheme 2, mu = 1 (paper)": lambda x: x - prox(x, a, b),
        "scheme 2, mu = step² / 2 (ours)": lambda x: (x - prox(x, a, b, mu)) / mu,
    }
    figure, ((path, total),) = make_figure(1, 2, (4.2, 3))
    grid = np.linspace(-1, 1, 201)
    path.plot(grid, a * np.abs(grid) + b * grid**2, color="black", linewidth=1)
    for (label, force), marker in zip(forces.items(), "so+", strict=True):
        x, p = leapfrog(force, 34)
        energy = a * np.abs(x) + b * x**2
        path.plot(x, energy, marker, fillstyle="none", label=label)
        total.plot(energy + p**2 / 2, marker=marker, fillstyle="none")
    path.set(xlabel="x", ylabel="energy", title=f"34 steps of {STEP}, from rest at x = 1")
    total.set(xlabel="step", ylabel="Hamiltonian", title="It should stay constant")
    path.legend(loc="upper center")
    return figure


def proximity(a: float = 2, b: float = 2) -> Figure:
    figure, ((axes,),) = make_figure(1, 1, (4.2, 3))
    x = np.linspace(-5, 5, 201)
    axes.plot(x, x, color="0.7", label="x")
    axes.plot(x, prox(x, a, b), label="prox")
    axes.plot(x, x - prox(x, a, b), "--", label="x - prox")
    axes.set(xlabel="x", title=f"a = {a}, b = {b}: the prox is zero up to a")
    axes.legend()
    return figure
