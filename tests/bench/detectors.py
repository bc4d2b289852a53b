"""Real confocal frames, simulated cameras, and what shot noise and gaps cost."""

import bm3d
import numpy as np
import optics
from measure import print_machine, print_table, timed
from oracles import noisy, psnr, scene
from program import DATA, denoise
from scenes import CONFOCAL, confocal, expose, held, stars
from scipy import ndimage
from skimage import data


def stabilised_bm3d(image, slope, intercept):
    """Between the generalised Anscombe transform and its unbiased inverse."""
    counts = (slope * image + intercept) / slope**2
    d = np.maximum(bm3d.bm3d(2 * np.sqrt(np.maximum(counts + 3 / 8, 0)), 1), np.sqrt(1.5))
    counts = d**2 / 4 + np.sqrt(1.5) * (1 / 4 / d + 5 / 8 / d**3) - 11 / 8 / d**2 - 1 / 8
    return counts * slope - intercept / slope


def registered(average, frame, where):
    """The average, moved and scaled by least squares to where the frame was taken."""
    terms = np.transpose([term[where] for term in (*np.gradient(average), average)])
    *shift, scale = np.linalg.lstsq(terms, (frame - average)[where])[0]
    return (1 + scale) * ndimage.shift(average, np.negative(shift), mode="nearest"), np.hypot(
        *shift
    )


def real_frames():
    rows = []
    for name in CONFOCAL:
        frame, average = confocal(name)
        result = denoise(frame, ranks=2)
        mean, law = (
            result["estimate/mean"],
            [result[f"estimate@noise_{k}"] for k in ("slope", "intercept")],
        )
        spread = np.sqrt(result["estimate/std"] ** 2 + np.maximum(np.polyval(law, average), 0) / 50)
        bright = average >= np.quantile(average, 0.9)
        moved, distance = registered(average, frame, bright)
        rows.append([psnr(average, x) for x in (frame, mean, stabilised_bm3d(frame, *law))])
        rows[-1] += [np.mean((np.abs(mean - x) < 1.645 * spread)[bright]) for x in (average, moved)]
        rows[-1] += [distance]
    formats = [".2f"] * 3 + [".1%"] * 2 + [".1f"]
    print_table(
        "Confocal frames against their averages",
        ["", "Frame, dB", "nshmc", "`bm3d`", "Brightest tenth covered", "Once registered", "Shift"],
        [
            [name, *map(format, row, formats)]
            for name, row in zip([*CONFOCAL, "mean"], [*rows, np.mean(rows, 0)], strict=True)
        ],
    )


def cameras():
    field = ndimage.gaussian_filter(noisy(np.zeros((512, 512)), 1), 3)
    scenes = {
        "shapes": scene(512, 512) - 38,
        "blobs": np.maximum(field, 0) + 0.1 * field.max(),
        "fibres": np.exp(-((ndimage.gaussian_filter(field, 8) * 300) ** 2)) + 0.05,
        "`cell`": data.cell()[:512, :512] * 1.0,
        "`camera`": data.camera() * 1.0,
        "`coins`": data.coins() * 1.0,
    }
    rows = []
    for name, clean in scenes.items():
        rows.append([name])
        worst = [0, 1, 1]
        for peak, gain, offset in [(5, 0.5, 0), (30, 20, 2000), (300, 2, 100), (10000, 5, 500)]:
            photons = clean / clean.max() * peak
            result = denoise(expose(photons, gain, offset, read=1, seed=peak), ranks=2)
            slope = result["estimate@noise_slope"] * gain
            rows[-1].append(f"{slope - 1:+.0%}" if slope else "not found")
            flux = np.sum(result["estimate/mean"] - offset) * gain / photons.sum()
            inside = held(result, offset + photons / gain)
            bright = inside[photons >= np.quantile(photons, 0.9)].mean()
            worst = [
                max(worst[0], abs(flux - 1)),
                min(worst[1], inside.mean()),
                min(worst[2], bright),
            ]
        rows[-1] += [f"{worst[0]:.2%}", f"{worst[1]:.0%}", f"{worst[2]:.0%}"]
    header = [
        "Error of the slope at a peak of",
        5,
        30,
        300,
        "10,000",
        "Worst flux",
        "Worst coverage",
    ]
    print_table("Simulated cameras", [*header, "Of the brightest tenth"], rows)


def faint_scenes():
    """The constants were fitted on other seeds and photographs."""
    scenes = {
        "fibres": optics.fibres(384, 41, 1) + 0.03,
        "cells": optics.cells(384, 42) + 0.03,
        "spots": optics.spots(384, 43) + 0.08,
        "`brick`": data.brick() * 1.0,
        "`gravel`": data.gravel() * 1.0,
    }
    rows = []
    for name, clean in scenes.items():
        rows.append([name])
        for peak in (6, 12, 50):
            photons = clean / clean.max() * peak
            inside = held(denoise(expose(photons, read=1, seed=peak), gain=1), photons)
            bright = inside[photons >= np.quantile(photons, 0.9)]
            rows[-1].append(f"{inside.mean():.0%}, {bright.mean():.0%}")
    print_table(
        "Faint scenes", ["Covered, and of the brightest tenth, at a peak of", 6, 12, 50], rows
    )


def cost():
    clean = np.tile(data.camera() * 1.0, (2, 2))
    images = {"white noise": noisy(clean, 10), "shot noise": expose(clean, 2, 100, 2)}
    images["100 NaNs"] = images["white noise"].copy()
    images["100 NaNs"][tuple(np.random.default_rng(0).integers(1024, size=(2, 100)))] = np.nan
    images["stars"] = expose(stars(1e5, count=32)[0] + 200)
    seconds = np.array([[timed(denoise, x, ranks=2)[1] for x in images.values()] for _ in range(5)])
    ratios = np.median(seconds / seconds[:, :1], axis=0)
    row = [f"{np.median(seconds[:, 0]):.2f} s", *(f"{ratio:.2f} times" for ratio in ratios[1:])]
    print_table("A run on 1024 x 1024 pixels", list(images), [row])


print_machine()
cost()
cameras()
faint_scenes()
if DATA is None:
    print("\nThe real frames are skipped: NSHMC_TEST_DATA is not set.")
else:
    real_frames()
