"""What --use-time gains on real and simulated movies, its error bars, and its flashes."""

import numpy as np
import optics
import tifffile
from measure import print_machine, print_table
from movie_scenes import drifting, error_between, particles, spot
from program import DATA, denoise
from scenes import expose, held


def both(movie, **options):
    return [denoise(movie, axes="TYX", use_time=flag, **options) for flag in (None, True)]


def real_movies():
    """The odd frames are restored, and each is compared with the even ones on either side."""
    rows = []
    for name in ("photon-counts", "scmos", "two-photon"):
        movie = tifffile.imread(DATA / f"movies/{name}.tif").astype(float)
        given, before, after = movie[1:-1:2], movie[:-2:2], movie[2::2]
        results = both(given)
        errors = [error_between(x["estimate/mean"], before, after) for x in results]
        rows.append([name, len(given), *(f"{x:.3g}" for x in errors)])
        rows[-1] += [f"{1 - errors[1] / errors[0]:.0%}"]
        rows[-1] += [f"{np.mean(results[1]['estimate/std'] ** 2):.3g}"]
    header = ["Movie", "Frames given", "Squared error, alone", "With `--use-time`", "Less by"]
    print_table("Real movies", [*header, "Its mean variance"], rows)


def simulated_movies():
    cells, fibres = 60 * optics.cells(192, 11), 100 * optics.fibres(192, 12, 1.2)
    fading = np.linspace(1, 0.5, 9)[:, None, None]
    scenes = {
        "still cells": drifting(cells, 0, 9),
        "still fibres": drifting(fibres, 0, 9),
        "still cells, a sixth as bright": drifting(cells / 6 + 0.5, 0, 9),
        "cells that bleach to half": fading * cells,
        "particles on still cells": cells + 40 * particles(192, 13, 9),
        **{f"cells, {v} pixels a frame": drifting(cells, v, 9) for v in (0.1, 0.3, 1, 3)},
        **{f"fibres, {v} pixels a frame": drifting(fibres, v, 9) for v in (0.3, 1)},
        "unrelated frames": np.array([60 * optics.cells(192, seed) for seed in range(20, 29)]),
    }
    rows = []
    for seed, (name, truth) in enumerate(scenes.items()):
        results = both(expose(np.maximum(truth, 0), read=1, seed=seed))
        errors = [np.mean((x["estimate/mean"] - truth) ** 2, axis=(1, 2)) for x in results]
        gains = 10 * np.log10([errors[0].sum() / errors[1].sum(), min(errors[0] / errors[1])])
        bright = truth >= np.quantile(truth, 0.9, axis=(1, 2), keepdims=True)
        alone, inside = (held(x, truth) for x in results)
        shares = [inside.mean(), inside[bright].mean(), alone.mean(), alone[bright].mean()]
        rows.append([name, *(f"{x:+.1f}" for x in gains), *(f"{x:.0%}" for x in shares)])
    header = ["Scene", "Gain, dB", "In the worst frame", "Covered", "Brightest tenth"]
    print_table("Simulated movies", [*header, "Covered alone", "Brightest tenth alone"], rows)


def flashes():
    """Each is measured by least squares, as its share of the light that was added."""
    scene = 30 * optics.cells(256, 14) + 5
    rows = []
    for sd, ratio in [(1, 5), (1, 10), (2, 5), (2, 10), (2, 50), (5, 10)]:
        shapes = [spot(256, 32 + 64 * i, 32 + 64 * j, sd) for i, j in np.ndindex(4, 4)]
        flash = sum(ratio * shape / np.sqrt(np.sum(shape**2 / scene)) for shape in shapes)
        truth = np.array([scene + (t == 3) * flash for t in range(7)])
        plain = both(expose(np.array([scene] * 7), seed=1), gain=1)
        lit = both(expose(truth, seed=2), gain=1)
        kept = [
            np.sum((a["estimate/mean"] - b["estimate/mean"]) * flash, (1, 2)) / np.sum(flash**2)
            for a, b in zip(lit, plain, strict=True)
        ]
        rows.append([sd, ratio, f"{kept[0][3]:.0%}", f"{kept[1][3]:.0%}"])
        rows[-1] += [f"{kept[1][[2, 4]].mean():.0%}"]
    header = ["Width, pixels", "S/N", "Kept alone", "With `--use-time`", "In the next frames"]
    print_table("16 flashes of one frame", header, rows)


print_machine()
simulated_movies()
flashes()
if DATA is None:
    print("\nThe real movies are skipped: NSHMC_TEST_DATA is not set.")
else:
    real_movies()
