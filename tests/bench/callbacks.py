"""What nshmc adds to the cost of a user's gradient, in a few dimensions and in thousands."""

import os
import time
import timeit
import warnings

import jax
import nshmc
import numpy as np
from measure import print_machine, print_table

warnings.simplefilter("ignore", nshmc.RunWarning)
os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # before JAX starts its threads
jax.config.update("jax_enable_x64", True)
STEPS = 100


def microseconds(energy):
    """Of a leapfrog step: two runs differ only in their number."""

    def seconds(steps):
        options = {"chains": 1, "warmup": 100, "draws": 300, "threads": 1, "quiet": True}
        began = time.process_time()
        nshmc.sample(energy, leapfrog_steps=steps, **options)
        return time.process_time() - began

    longer, shorter = (min(seconds(steps) for _ in range(5)) for steps in (2 * STEPS, STEPS))
    return 1e6 * (longer - shorter) / (400 * STEPS)


def share(name, function, start, energy=None):
    """JAX's time includes turning its answer into NumPy's arrays, which waits for it."""

    def read():
        value, gradient = function(start)
        np.asarray(value)
        for part in gradient.values() if isinstance(gradient, dict) else [gradient]:
            np.asarray(part)

    alone = timeit.repeat(read if "JAX" in name else lambda: function(start), number=5000)
    alone = 1e6 * min(alone) / 5000
    whole = microseconds(energy or nshmc.Energy.from_log_density(function, start))
    return [name, f"{whole:.1f}", f"{alone:.1f}", f"{whole - alone:.1f}"]


def of_dict(p):
    mu, tau, z = p["mu"], p["tau"], p["z"]
    return -(mu * mu + tau * tau + z @ z) / 2, {"mu": -mu, "tau": -tau, "z": -z}


def shares():
    vector, named = np.zeros(10), {"mu": np.float64(0), "tau": np.float64(0), "z": np.zeros(8)}
    apart = nshmc.Energy(10, smooth_value=lambda x: x @ x / 2, smooth_gradient=np.positive)
    yield share("`smooth_gradient`, in NumPy", np.positive, vector, apart)
    yield share("a log density of an array, in NumPy", lambda x: (-x @ x / 2, -x), vector)
    yield share("of a dict of three, in NumPy", of_dict, named)
    yield share("of an array, in JAX", jax.jit(jax.value_and_grad(lambda x: -x @ x / 2)), vector)
    yield share(
        "of a dict of three, in JAX", jax.jit(jax.value_and_grad(lambda p: of_dict(p)[0])), named
    )


def fourier_lasso(sigma, weight):
    """64 x 64 coefficients, of which 5% are not zero, from 30% of their Fourier transform."""
    random = np.random.default_rng(0)
    truth = np.where(random.random((64, 64)) < 0.05, random.normal(0, 3, (64, 64)), 0)
    mask = random.random((64, 33)) < 0.3
    mask[:, [0, -1]] |= mask[-np.arange(64)][:, [0, -1]]  # as a real image's transform needs
    data, spent = truth + random.normal(0, sigma, truth.shape), []

    def log_density(x):
        began = time.perf_counter()
        gradient = np.fft.irfft2(mask * np.fft.rfft2(data - x)) / sigma**2
        value = np.vdot(x - data, gradient) / 2
        spent.append(time.perf_counter() - began)
        return value, gradient

    energy = nshmc.Energy.from_log_density(log_density, 0 * truth, term=nshmc.terms.l1(weight))
    began = time.perf_counter()
    result = nshmc.sample(energy, threads=1, quiet=True)
    seconds = time.perf_counter() - began
    with result.open() as file:
        steps = file["sample_stats/n_steps"][()].mean()
    least = min(row["ess_bulk"] for row in result.summary.values())
    figures = len(spent) / 4000 - steps, steps, least, seconds
    return [str(sigma), str(weight), *(f"{x:.0f}" for x in figures), f"{sum(spent) / seconds:.0%}"]


print_machine()
print_table(
    "Microseconds of a step in 10 dimensions",
    ["Function", "Step", "Function alone", "Ours"],
    list(shares()),
)
header = [
    "Noise",
    "Weight",
    "Steps in warm-up",
    "Steps after",
    "Least ESS",
    "Seconds",
    "In gradients",
]
print_table(
    "A lasso of 4,096 coefficients", header, [fourier_lasso(0.05, 3), fourier_lasso(0.5, 1)]
)
