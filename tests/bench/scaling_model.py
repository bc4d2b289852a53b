"""A model of a default run on many ranks, from messages and times that are measured on few."""

import math
import re
import subprocess

import numpy as np
from measure import print_machine, print_table
from oracles import noisy
from program import ROOT, run, save
from skimage import data

SIDE, CHAINS, ITERATIONS, STRIP, TILE = 12288, 8, 20, 16, 128
LATENCY, BANDWIDTH, DISK = 2e-6, 1e9, 2e9  # assumed: seconds, and bytes a second


def messages_of_a_draw(side, ranks):
    """Halo messages, their bytes, reductions and theirs."""
    save("in.h5", noisy(np.zeros((side, side)), 1))
    options = {"ranks": ranks, "ranks_per_chain": ranks, "bases": 1, "chains": 1, "force": True}
    counts = [
        run(
            "denoise",
            "in.h5",
            output="out.h5",
            draws=draws,
            env={"LD_PRELOAD": "./count.so"},
            **options,
        )
        .stdout.rpartition("messages")[2]
        .split()
        for draws in (4, 14)
    ]
    return np.diff(np.array(counts, float), axis=0)[0] / 10


def seconds_a_pixel(side=2048):
    """Of the set-up, which is mostly the pilot, and of all the chains."""
    save("in.h5", noisy(np.tile(data.camera(), (side // 512,) * 2), 25))
    table = run("denoise", "in.h5", output="out.h5", force=True, timing=True).stderr
    seconds = {
        name: float(value) / side**2 for name, value in re.findall(r"  (\S+) +([\d.]+)\n", table)
    }
    return seconds["input"] + seconds["set-up"], sum(
        seconds[k] for k in ("sampler", "transform", "moments")
    )


def predict(ranks, setup, chains, messages, side):
    groups = min(ranks, CHAINS)
    members = ranks // groups
    rows = STRIP * math.ceil((SIDE / STRIP + 1) / members)
    filtered = min(SIDE, rows + TILE)  # a slab's pilot comes in whole rows of tiles
    work = (setup * filtered + chains * rows) * SIDE / groups
    sends, sent, reductions, reduced = messages * [1, SIDE / side, 1, SIDE / side]
    hops = math.log2(members)
    each = (sends + reductions * hops) * LATENCY + (sent + reduced * hops) / BANDWIDTH
    pooled = (8 + 24) * rows * SIDE * math.log2(groups) / BANDWIDTH  # the pilot, and the sums
    return work, (members > 1) * each * ITERATIONS * CHAINS / groups + pooled, 32 * SIDE**2 / DISK


subprocess.run(
    ["mpicc", "-shared", "-fPIC", ROOT / "tests/tools/count_messages.c", "-o", "count.so"],
    check=True,
)
print_machine()
cases = {case: messages_of_a_draw(*case) for case in [(1024, 4), (1024, 8), (2048, 4)]}
print_table(
    "Measured, for each rank and draw",
    ["Side", "Ranks", "Halo messages", "Their bytes", "Reductions", "Their bytes"],
    [[*case, *(f"{value:.0f}" for value in values)] for case, values in cases.items()],
)
costs = seconds_a_pixel()
print(
    f"\nSet-up takes {costs[0] * 1e6:.2f} microseconds a pixel, and the chains {costs[1] * 1e6:.2f}"
)
parts = {ranks: predict(ranks, *costs, cases[2048, 4], 2048) for ranks in (1, 8, 64, 256, 1024)}
print_table(
    f"The model, in seconds for {SIDE} x {SIDE} pixels",
    ["Ranks", "Arithmetic", "Messages", "Output", "Speed-up"],
    [
        [ranks, *(f"{p:.1f}" for p in part), f"{sum(parts[1]) / sum(part):.0f}"]
        for ranks, part in parts.items()
    ],
)
