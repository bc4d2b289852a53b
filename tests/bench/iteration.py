"""One iteration at L = 10 on one core, against the same trajectory and test in tuned NumPy."""

import os

import numpy as np
from measure import print_machine, print_table, timed
from oracles import coefficients, laplace_posterior, noisy
from program import read, run, save
from skimage import data

SIGMA, SCALE, STEPS, BLOCK = 25.0, 20.0, 10, 16384
SPREAD = (1 / SIGMA**2 + 1 / (2 * SCALE**2)) ** -0.5


def numpy_iteration(state, centres, random):
    """Single precision, in place, and in blocks that stay in the cache."""
    step = 1.7 * SPREAD / STEPS * random.uniform(0.75, 1.25)
    mu, variance = step**2 / 2, SIGMA**2
    keep = variance / (variance + mu)
    threshold = mu * keep / SCALE
    y, force, clipped = np.empty((3, BLOCK), np.float32)

    def energy(x, c, p):
        return np.abs(x) / SCALE + (x - c) ** 2 / (2 * variance) + p**2 / 2

    for x, c in zip(state.reshape(-1, BLOCK), centres.reshape(-1, BLOCK), strict=True):
        p = random.standard_normal(BLOCK, np.float32)
        before, pull = energy(x, c, p), (1 - keep) * c
        y[:] = x
        for kick in range(STEPS + 1):
            np.multiply(y, keep, out=force)
            force += pull
            np.clip(force, -threshold, threshold, out=clipped)
            force -= clipped
            force -= y
            force *= step / mu * (1 if 0 < kick < STEPS else 0.5)
            p += force
            if kick < STEPS:
                np.multiply(p, step, out=force)
                y += force
        accepted = random.standard_exponential(BLOCK, np.float32) > energy(y, c, p) - before
        np.copyto(x, y, where=accepted)


def time_numpy(centres, iterations=60):
    state, random, total, seconds = centres.copy(), np.random.default_rng(0), 0, 0
    for _ in range(iterations):
        seconds += timed(numpy_iteration, state, centres, random)[1]
        total += state
    return seconds / iterations, total / iterations


def time_nshmc():
    """The difference of two run lengths leaves out start-up, input and output."""
    options = {"lambda": SCALE, "sigma": SIGMA, "wavelet": "sym4", "boundary": "periodic"}
    options |= {"chains": 1, "warmup": 20, "leapfrog_steps": STEPS, "output": "out.h5"}
    short, long = (
        timed(run, "denoise", "in.h5", force=True, draws=draws, **options)[1]
        for draws in (50, 1050)
    )
    return (long - short) / 1000, coefficients(read("out.h5")["estimate/mean"], "sym4", 4)


def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    image = noisy(data.camera(), SIGMA)
    save("in.h5", image)
    centres = coefficients(image, "sym4", 4)
    exact = laplace_posterior(centres, 1 / SCALE, SIGMA)[0]
    rounds = [(time_numpy(centres.astype(np.float32)), time_nshmc()) for _ in range(5)]
    rows, slowest = [], None
    names = ["NumPy: trajectory and test", "nshmc: those, the transform and the moments"]
    for name, results in zip(names, zip(*rounds, strict=True), strict=True):
        seconds = np.median([result[0] for result in results])
        assert np.std(results[0][1] - exact) < SPREAD / 4, f"the mean is wrong: {name}"
        slowest = slowest or seconds
        rows.append([name, f"{seconds / image.size * 1e9:.1f}", f"{slowest / seconds:.1f}"])
    print_machine()
    print_table("512 x 512, median of 5", ["", "ns a coefficient", "speed"], rows)


main()
