"""Volumes: volumes.py [quality] [bars] [denoising] [scale]"""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import optics
import tifffile
from measure import print_machine, print_table, timed
from oracles import noisy
from program import DATA, command, deconvolve, denoise, read, save
from scenes import expose, held
from scipy import ndimage, signal

HEADER = [
    "Volume",
    "RL, dB (iteration)",
    "nshmc less RL",
    "Covered",
    "Brightest tenth",
    "Seconds",
    "",
]


def compare(name, truth, counts, psf, **options):
    rival, iteration = optics.best_richardson_lucy(counts, psf, truth, 250)
    result, seconds = timed(
        deconvolve, counts, psf=save("psf.h5", psf), ranks=2, timeout=7200, **options
    )
    inside = held(result, truth)
    bright = inside[truth > np.quantile(truth, 0.9)].mean()
    gain = optics.decibels(truth, result["estimate/mean"]) - rival
    figures = map(format, [gain, inside.mean(), bright, seconds], ["+.2f", ".0%", ".0%", ".0f"])
    return [name, f"{rival:.2f} ({iteration})", *figures, "warns" * ("warning" in result["log"])]


def quality():
    psf, shape = optics.ellipsoid((2, 1.2, 1.2)), (40, 58, 58)
    scenes = {"fibres, peak 400": (optics.fibres_in_depth(shape, 11), 400)}
    scenes["spots, peak 100"] = optics.spots_in_depth(shape, 11), 100
    rows = [
        compare(name, *optics.photograph(scene, psf, peak), psf)
        for name, (scene, peak) in scenes.items()
    ]
    print_table("Confocal volumes of 24 x 48 x 48", HEADER, rows)


def bars():
    if DATA is None:
        print("\nThe bars are skipped: NSHMC_TEST_DATA is not set.")
        return
    truth, psf = (
        tifffile.imread(DATA / f"volumes/bars-{n}.tif") * 1.0 for n in ("actual", "kernel")
    )
    truth, psf = truth * 2000 / truth.max(), psf.astype(float) / psf.sum(dtype=float)
    counts = expose(np.maximum(signal.fftconvolve(truth, psf)[16:48, 32:96, 32:96], 0))
    row = compare("bars, peak 2,000", truth, counts, psf, warmup=150, draws=20, chains=1)
    print_table("Under a widefield PSF as large as the stack", HEADER, [row])


def denoising():
    shape = (24, 128, 128)
    scenes = {
        "fibres": 60 * optics.fibres_in_depth(shape, 11, (1.6, 1.3, 1.3)),
        "spots": 100 * ndimage.gaussian_filter(optics.spots_in_depth(shape, 11), (1.5, 1, 1)),
        "fibres, thin along Z": 60 * optics.fibres_in_depth(shape, 12),
    }
    rows = []
    for name, truth in scenes.items():
        for noise, image in [("counts", expose(truth)), ("sigma 4", noisy(truth, 4))]:
            (alone, before), (together, after) = (
                timed(denoise, image, axes=a) for a in ("TYX", "ZYX")
            )
            gains = [
                optics.decibels(truth, result["estimate/mean"]) for result in (together, alone)
            ]
            inside = held(together, truth)
            figures = (
                gains[0] - gains[1],
                inside.mean(),
                inside[truth > np.quantile(truth, 0.9)].mean(),
            )
            rows.append(
                [
                    name,
                    noise,
                    *map(format, [*figures, after / before], ["+.2f", ".0%", ".0%", ".2f"]),
                ]
            )
    header = ["Volume", "Noise", "Gain, dB", "Covered", "Brightest tenth", "Time"]
    print_table("With neighbours, against slice by slice", header, rows)


def scale():
    block = ndimage.gaussian_filter(400 * optics.fibres_in_depth((64, 128, 128), 1), (2, 1.2, 1.2))
    rows = []
    for height, width in [(256, 256), (1024, 640)]:
        np.save("in.npy", expose(np.tile(block, (1, height // 128, width // 128))).astype("f4"))
        words = command("deconvolve", "in.npy", psf="gaussian:2,1.2,1.2", output="out.h5",
                        force=True, chains=1, warmup=0, draws=2, leapfrog_steps=12,
                        timing=True)  # fmt: skip
        timer = ["/usr/bin/time", "--output=peak", "--format=%M"]
        said = subprocess.run(timer + words, check=True, capture_output=True, text=True).stderr
        voxels = 64 * height * width
        seconds = float(re.search(r"sampler +([\d.]+)", said)[1])
        assert read("out.h5")["sample_stats/n_steps"].sum() == 24
        peak = 1024 * int(Path("peak").read_text())
        rows.append(
            [
                f"64 x {height} x {width}",
                f"{peak / voxels:.0f}",
                f"{seconds / 24 / voxels * 1e9:.1f}",
            ]
        )
    print_table(
        "One rank of two threads", ["Volume", "Bytes a voxel", "ns a voxel and gradient"], rows
    )


print_machine()
for part in (quality, bars, denoising, scale):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
