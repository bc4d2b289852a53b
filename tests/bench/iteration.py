"""One iteration at L = 10 on one core, against the same trajectory and test in NumPy."""

import os
import re

import numpy as np
from measure import print_machine, print_table, timed
from oracles import coefficients, laplace_posterior, noisy
from program import read, run, save
from skimage import data

SIGMA, SCALE, STEPS, BLOCK = 25.0, 20.0, 10, 16384
SPREAD = (1 / SIGMA**2 + 1 / (2 * SCALE**2)) ** -0.5


def plain_trajectory(x, p, pull, keep, threshold, step, mu):
    def force(y):
        z = keep * y + pull
        return (y - np.sign(z) * np.maximum(np.abs(z) - threshold, 0)) / mu

    p = p - step / 2 * force(x)
    for kick in range(1, STEPS + 1):
        x = x + step * p
        p = p - (step if kick < STEPS else step / 2) * force(x)
    return x, p


def tuned_trajectory(x, p, pull, keep, threshold, step, mu):
    """The same in place, with the prox as one clip."""
    x, p = x.copy(), p.copy()
    force, clipped = np.empty((2, BLOCK), np.float32)
    for kick in range(STEPS + 1):
        np.multiply(x, keep, out=force)
        force += pull
        np.clip(force, -threshold, threshold, out=clipped)
        force -= clipped
        force -= x
        force *= step / mu * (1 if 0 < kick < STEPS else 0.5)
        p += force
        if kick < STEPS:
            np.multiply(p, step, out=force)
            x += force
    return x, p


def numpy_iteration(trajectory, state, centres, random):
    """In single precision, and in blocks that stay in the cache."""
    step = 1.7 * SPREAD / STEPS * random.uniform(0.75, 1.25)
    mu, variance = step**2 / 2, SIGMA**2
    keep = variance / (variance + mu)

    def energy(x, p, c):
        return np.abs(x) / SCALE + (x - c) ** 2 / (2 * variance) + p**2 / 2

    for x, c in zip(state.reshape(-1, BLOCK), centres.reshape(-1, BLOCK), strict=True):
        p = random.standard_normal(BLOCK, np.float32)
        y, q = trajectory(x, p, (1 - keep) * c, keep, mu * keep / SCALE, step, mu)
        accepted = random.standard_exponential(BLOCK, np.float32) > energy(y, q, c) - energy(
            x, p, c
        )
        np.copyto(x, y, where=accepted)


def time_numpy(trajectory, centres, iterations=60):
    centres = centres.astype(np.float32)
    state, random, total, seconds = centres.copy(), np.random.default_rng(0), 0, 0
    for _ in range(iterations):
        seconds += timed(numpy_iteration, trajectory, state, centres, random)[1]
        total += state
    return seconds / iterations, total / iterations


def time_nshmc(phases, draws=300):
    """By the program's own clock, which leaves out start-up, input and output."""
    options = {"lambda": SCALE, "sigma": SIGMA, "wavelet": "sym4", "boundary": "periodic"}
    options |= {"chains": 1, "warmup": 0, "leapfrog_steps": STEPS, "draws": draws}
    table = run("denoise", "in.h5", output="out.h5", force=True, timing=True, **options).stderr
    seconds = sum(float(re.search(rf"  {phase} +(\S+)", table)[1]) for phase in phases)
    return seconds / draws, coefficients(read("out.h5")["estimate/mean"], "sym4", 4)


def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    image = noisy(data.camera(), SIGMA)
    save("in.h5", image)
    centres = coefficients(image, "sym4", 4)
    exact = laplace_posterior(centres, 1 / SCALE, SIGMA)[0]
    methods = {
        "NumPy": lambda: time_numpy(plain_trajectory, centres),
        "NumPy, tuned by hand": lambda: time_numpy(tuned_trajectory, centres),
        "nshmc": lambda: time_nshmc(["sampler"]),
        "nshmc, with the transform and the moments": lambda: time_nshmc(
            ["sampler", "transform", "moments"]
        ),
    }
    rounds = [[method() for method in methods.values()] for _ in range(9)]
    for name, (_, mean) in zip(methods, rounds[0], strict=True):
        assert np.std(mean - exact) < SPREAD / 4, f"the mean is wrong: {name}"
    times = np.median([[seconds for seconds, _ in results] for results in rounds], axis=0)
    rows = [
        [name, f"{seconds / image.size * 1e9:.1f}", f"{times[0] / seconds:.1f}"]
        for name, seconds in zip(methods, times, strict=True)
    ]
    print_machine()
    print_table("512 x 512, median of 9", ["", "ns a coefficient", "speed"], rows)


main()
