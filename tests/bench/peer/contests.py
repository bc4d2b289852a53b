"""The comparisons, and their tables.

A long run of each sampler is checked against the exact moments, and gives its effective draws in an
iteration. Times come from short runs in turn, and a ratio is the median over those rounds.
"""

import itertools
import os
import sys
import time

import jax
import numpy as np
from measure import print_machine, print_table
from program import save

from peer import in_c, in_jax, in_numpy, ours, positive, publish, targets, two_cores

ROUNDS, STEPS = 15, in_numpy.STEPS

# The kernel's vector operations for a coefficient, without loads, stores or loops. A multiply-add,
# a division and a square root each count as one, and an operation on 64-bit lanes as two.
OPERATIONS = {
    "Philox": 72,
    "Box-Muller and the uniform": 20,
    "the scale and the force": 18,
    "the leapfrog": 5 * (STEPS + 1) + 2,
    "the test": 29,
    "selecting and summing": 14,
}


def announce(what):
    print(f"{time.strftime('%T')} {what}", file=sys.stderr)


def measure(target, samplers, rounds=ROUNDS):
    """Each sampler comes with the iterations of its long run and of a short one."""
    efficiency = {}
    for name, (sample, long, short) in samplers.items():
        announce(f"  checking {name}")
        sample(short)  # away from its start
        efficiency[name] = target.efficiency(sample(long))
    announce("  timing them in turn")
    check_one_core()
    turns = [[sample(short) for sample, _, short in samplers.values()] for _ in range(rounds)]
    return efficiency, dict(zip(samplers, zip(*turns, strict=True), strict=True))


def seconds(runs, phase=None):
    return np.array([run.seconds_of[phase] if phase else run.seconds for run in runs])


def three_digits(value):
    return f"{float(f'{value:.3g}'):,.10g}"


def print_ratios(ratios):
    rows = [
        [
            *words,
            f"**{np.median(ratio):.3g}**",
            "{:.3g} to {:.3g}".format(*np.quantile(ratio, [0.25, 0.75])),
        ]
        for *words, ratio in ratios
    ]
    print_table("The ratios:", ["Against", "Measure", "Median", "Middle half"], rows)


def check_one_core():
    threads = os.listdir("/proc/self/task")
    cores = set().union(*(os.sched_getaffinity(int(thread)) for thread in threads))
    assert len(cores) == 1, "a peer had more than one core"


def fastest(target, candidates, iterations):
    """The sampler with the most effective draws a second in a trial."""

    def rate(sample):
        run = sample(iterations)
        return target.efficiency(run) / run.seconds

    return max(candidates, key=rate)


def image_samplers(target):
    exact = in_c.exact_sampler(target)
    start = exact(1).state[None]
    density = in_jax.image_density(start[0])
    kernels = [in_jax.kernel_sampler(target, STEPS, name) for name in ("threefry2x32", "rbg")]
    hmc = [in_jax.blackjax_sampler(target, density, start, rate, 1.7) for rate in (0.55, 0.75)]
    return {
        "nshmc": (ours.image_sampler(), 4000, 200),
        "nshmc, L = 10": (ours.image_sampler(leapfrog_steps=STEPS), 4000, 200),
        "NumPy, L = 10": (in_numpy.sampler(target, in_numpy.plain_trajectory), 1000, 20),
        "NumPy in place, L = 10": (in_numpy.sampler(target, in_numpy.tuned_trajectory), 1000, 20),
        "JAX, L = 10": (min(kernels, key=lambda sample: sample(50).seconds), 1000, 50),
        "exact draws in C": (exact, 1000, 50),
        "BlackJAX HMC": (fastest(target, hmc, 250), 500, 5),
        "BlackJAX NUTS": (in_jax.blackjax_sampler(target, density, start, 0.65), 150, 2),
    }


def compare_on_the_image():
    print_machine()
    target = targets.image_posterior(*ours.probes())
    announce("tuning the peers on the image")
    samplers = image_samplers(target)
    efficiency, runs = measure(target, samplers)
    times = {name: seconds(runs[name]) for name in runs}
    rates = {name: efficiency[name] / times[name] for name in runs}
    in_nanoseconds = 1e9 / target.mean.size
    rows = [
        [name, f"{np.median(times[name]) * in_nanoseconds:.1f}", f"{efficiency[name]:.2f}",
         three_digits(np.median(rates[name]))]
        for name in runs
    ]  # fmt: skip
    header = ["", "ns a coefficient", "Effective draws an iteration", "Effective draws a second"]
    print_table("On one core:", header, rows)
    publish.write_plot({name: np.median(rate) for name, rate in rates.items()})

    phases = ["sampler", "transform", "moments"]
    rows = [
        [name, *(f"{np.median(seconds(runs[name], part)) * in_nanoseconds:.1f}" for part in phases)]
        for name in ("nshmc", "nshmc, L = 10")
    ]
    print_table("nshmc's nanoseconds go to:", ["", *phases], rows)

    peak, (sample, _, short) = in_c.peak_meter(), samplers["nshmc, L = 10"]
    limit = sum(OPERATIONS.values()) * target.mean.size
    over_limit = [sample(short).seconds_of["sampler"] / (limit * peak()) for _ in range(ROUNDS)]
    best_blackjax = max(rates["BlackJAX HMC"], rates["BlackJAX NUTS"], key=np.median)
    ratios = [
        ["NumPy", "time of an iteration", times["NumPy, L = 10"] / times["nshmc, L = 10"]],
        ["JAX", "time of an iteration", times["JAX, L = 10"] / times["nshmc, L = 10"]],
        [
            "BlackJAX's better sampler",
            "effective draws a second",
            rates["nshmc"] / best_blackjax,
        ],
        [
            "exact draws in C",
            "effective draws a second",
            rates["nshmc"] / rates["exact draws in C"],
        ],
        ["the arithmetic limit", "the kernel's time over it", over_limit],
    ]
    print_ratios(ratios)


def compare_on_a_vector(shape, dim, chains):
    announce(f"P = {shape}, {dim} dimensions, {chains} chains")
    target = targets.generalised_gaussian(shape, dim)
    mine = ours.vector_sampler(target, shape, chains)
    draws = max(200, 400_000 // (chains * dim))
    starts, density = mine(1).state, in_jax.power_density(shape)
    acceptances = (0.6, 0.75, 0.9) if dim < 100 else (0.55, 0.75)
    settings = [*itertools.product(acceptances, (1.4, 2.0)), (0.7, None)]
    candidates = [in_jax.blackjax_sampler(target, density, starts, *pair) for pair in settings]
    theirs = fastest(target, candidates, draws), 2 * draws, draws // 4
    efficiency, runs = measure(target, {"ours": (mine, 5 * draws, 5 * draws), "theirs": theirs}, 7)
    rates = [efficiency[name] / seconds(runs[name]) for name in ("ours", "theirs")]
    with_file = efficiency["ours"] / (seconds(runs["ours"]) + seconds(runs["ours"], "output"))
    figures = [*rates, rates[0] / rates[1], with_file / rates[1]]
    announce(f"  a ratio of {np.median(figures[2]):.3g}")
    return [shape, dim, chains, *(three_digits(np.median(f)) for f in figures)]


def compare_on_vectors():
    with jax.enable_x64():
        sizes = [(2, 4), (2, 256), (10_000, 4)]
        rows = [compare_on_a_vector(shape, *size) for shape in (1, 1.5) for size in sizes]
    header = ["P", "Dimension", "Chains", "nshmc", "BlackJAX", "Ratio", "With our file written"]
    print_table("Effective draws a second, on one core.", header, rows)


def compare_on_counts():
    announce("blurred counts")
    times, rates = positive.compare(ROUNDS)
    check_one_core()
    theirs, mine = 1e9 * np.median(times, axis=0)
    rows = [
        [
            name,
            f"{mine if name == 'nshmc' else theirs:.1f}",
            f"{rate:.3g}",
            f"{rates['nshmc'] / rate:.3g}",
        ]
        for name, rate in rates.items()
    ]
    header = ["", "ns a pixel and gradient", "Effective draws a second", "nshmc's over these"]
    print_table("On one core:", header, rows)
    print_ratios([["JAX", "time of a gradient", times[:, 0] / times[:, 1]]])


def compare_on_two_cores(cores):
    announce("two cores")
    save("in.h5", targets.IMAGE)
    os.sched_setaffinity(0, cores)
    ranks, threads = np.transpose([two_cores.efficiencies(cores) for _ in range(ROUNDS)])
    theirs, mine = np.transpose([two_cores.wall_seconds() for _ in range(5)])
    rival, default = np.transpose([two_cores.deconvolving_seconds() for _ in range(3)])
    ratios = [
        ["two runs side by side", "efficiency on 2 ranks", ranks],
        ["two runs side by side", "efficiency on 2 threads", threads],
        ["`bm3d`'s one estimate", "wall time, against a default `denoise`", theirs / mine],
        [
            "100 iterations of scikit-image's Richardson-Lucy",
            "a default `deconvolve`'s wall time over it",
            default / rival,
        ],
    ]
    print_ratios(ratios)
