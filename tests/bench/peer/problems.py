"""Non-smooth posteriors, each as an Energy of C callbacks and as a formula for a peer."""

import ctypes as c
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import nshmc
import numpy as np
from sklearn import datasets

FLAGS = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
subprocess.run(["cc", *FLAGS, "-c", Path(__file__).with_name("energies.c")], check=True)
subprocess.run(["cc", "-shared", "energies.o", "-o", "energies.so", "-lm"], check=True)
COMPILED = c.CDLL("./energies.so")


class Data(c.Structure):
    _fields_ = [
        ("rows", c.c_size_t),
        ("matrix", c.c_void_p),
        ("vector", c.c_void_p),
        ("weight", c.c_double),
        ("gradients", c.c_size_t),
    ]


@dataclass
class Problem:
    energy: nshmc.Energy
    data: Data
    formula: Callable  # (an array library, free coordinates) -> the energy there
    constrain: Callable = lambda free: free


def make(smooth, dim, formula, matrix=(), vector=(), weight=0, **fields):
    arrays = [np.ascontiguousarray(array, float) for array in (matrix, vector)]
    data = Data(arrays[0].shape[-1], *(array.ctypes.data for array in arrays), weight)
    data.arrays = arrays
    for part in ("value", "gradient"):
        fields[f"smooth_{part}"] = getattr(COMPILED, f"{smooth}_{part}")
    return Problem(nshmc.Energy(dim, user=c.addressof(data), **fields), data, formula)


def lasso():
    """Park and Casella's, in beta / sigma and log sigma."""
    x, y = datasets.load_diabetes(return_X_y=True)
    table = np.c_[x, y.mean() - y]
    gram, weights = table.T @ table, np.r_[[0.237] * 10, 0]

    def formula(xp, at):
        z = xp.append(at[:-1], xp.exp(-at[-1]))
        return z @ gram @ z / 2 + (len(y) - 1) * at[-1] + weights @ abs(at)

    return make("lasso", 11, formula, gram, np.zeros(11), len(y) - 1, term=nshmc.terms.l1(weights))


def logistic():
    x, y = datasets.load_breast_cancer(return_X_y=True)
    signed = np.c_[np.ones(len(y)), (x - x.mean(0)) / x.std(0)] * (2 * y - 1)[:, None]
    weights = np.r_[0, np.ones(30)]

    def formula(xp, at):
        return xp.logaddexp(0, -signed @ at).sum() + weights @ abs(at)

    return make("logistic", 31, formula, signed.T, term=nshmc.terms.l1(weights))


def chained(dim, correlation):
    return correlation ** abs(np.subtract.outer(np.arange(dim), np.arange(dim)))


def fused():
    random = np.random.default_rng(1)
    x = random.multivariate_normal(np.zeros(40), chained(40, 0.5), 60)
    y = x @ np.repeat([0, 2, 0, -1], 10) + random.standard_normal(60)
    gram, pull = x.T @ x, x.T @ y

    def formula(xp, at):
        return at @ gram @ at / 2 - pull @ at + 5 * abs(xp.diff(at)).sum() + 2 * abs(at).sum()

    return make("quadratic", 40, formula, gram, pull, term=nshmc.terms.total_variation(5, 2))


def trend():
    y = np.interp(np.arange(100), [0, 30, 60, 99], [0, 9, 2, 6])
    y += np.random.default_rng(2).standard_normal(100)

    def formula(xp, at):
        return ((at - y) ** 2).sum() / 2 + 20 * abs(xp.diff(at, 2)).sum()

    kinks = {"value": COMPILED.trend_value, "subgradient": COMPILED.trend_subgradient}
    return make("fit", 100, formula, vector=y, weight=20, **kinks)


def bounded():
    """At the mode, 42 of the 50 bounds are active. The peer samples the logarithms."""
    precision = np.linalg.inv(chained(50, 0.7))
    random = np.random.default_rng(3)
    active = random.permutation(50) < 42
    pull = precision @ (2.0 * ~active) - active * random.uniform(0.5, 4, 50)

    def formula(xp, free):
        at = xp.exp(free)
        return at @ precision @ at / 2 - pull @ at - free.sum()

    problem = make("quadratic", 50, formula, precision, pull, lower=0)
    problem.constrain = np.exp
    return problem


PROBLEMS = [lasso, logistic, fused, trend, bounded]
