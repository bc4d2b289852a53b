"""The positive model: counts.py [quality] [mixing] [memory]"""

import sys

import numpy as np
import optics
from measure import peak_memory, print_machine, print_table, timed
from program import command, deconvolve, save
from scenes import expose, held
from scipy import signal
from skimage import color, data
from verdicts import ess

SIDE = 192
PSFS = {
    "Gaussian 1.5": optics.gaussian(1.5),
    "Gaussian 2": optics.gaussian(2),
    "Moffat 3": optics.moffat(3),
    "Moffat 4": optics.moffat(4),
    "Airy 3": optics.airy(3),
    "Airy 4": optics.airy(4),
}


def crop(image, top, left):
    grey = color.rgb2gray(image) * 255 if image.ndim == 3 else image
    return grey[top : top + SIDE, left : left + SIDE] + 1.0


def restore(counts, psf, **options):
    return deconvolve(counts, psf=save("psf.h5", psf), ranks=2, timeout=3600, **options)


def quality():
    scenes = [
        ("fibres", optics.fibres(SIDE, 11), "Airy 3", 20),
        ("fibres", optics.fibres(SIDE, 12), "Gaussian 1.5", 300),
        ("thin fibres", optics.fibres(SIDE, 13, width=0.5), "Moffat 4", 3000),
        ("spots", optics.spots(SIDE, 11), "Gaussian 2", 30),
        ("spots", optics.spots(SIDE, 12), "Airy 4", 1000),
        ("cells", optics.cells(SIDE, 11), "Gaussian 1.5", 10),
        ("cells", optics.cells(SIDE, 12), "Moffat 3", 10000),
        ("galaxies", optics.galaxies(SIDE, 11), "Airy 4", 100),
        ("galaxies", optics.galaxies(SIDE, 12), "Gaussian 2", 10000),
        ("`cell`", crop(data.cell(), 300, 330), "Moffat 4", 100),
        ("`camera`", crop(data.camera(), 60, 150), "Gaussian 1.5", 255),
        ("`coins`", crop(data.coins(), 20, 20), "Airy 3", 30),
        ("`grass`", crop(data.grass(), 0, 0), "Moffat 3", 1000),
        ("`hubble_deep_field`", crop(data.hubble_deep_field(), 450, 600), "Gaussian 1.5", 300),
    ]
    rows, figures = [], []
    for name, scene, psf, peak in scenes:
        truth, counts = optics.photograph(scene, PSFS[psf], peak)
        rival, iteration = optics.best_richardson_lucy(counts, PSFS[psf], truth)
        result = restore(counts, PSFS[psf])
        inside, bright = held(result, truth), truth >= np.quantile(truth, 0.9)
        gain = optics.decibels(truth, result["estimate/mean"]) - rival
        figures.append([gain, inside.mean(), inside[bright].mean()])
        warned = "warns" * ("warning" in result["log"])
        rows.append([name, psf, f"{peak:,}", f"{rival:.2f} ({iteration})", warned])
    rows.append(["mean", "", "", "", ""])
    for row, own in zip(rows, [*figures, np.mean(figures, axis=0)], strict=True):
        row[4:4] = map(format, own, ["+.2f", ".0%", ".0%"])
    header = ["Scene", "PSF", "Peak", "RL, dB (iteration)", "nshmc less RL", "Covered"]
    print_table("Beside Richardson-Lucy at its best", [*header, "Brightest tenth", ""], rows)


def tiled_fibres(side):
    scene = np.tile(optics.fibres(128, 1), (side // 128, side // 128))
    return expose(signal.fftconvolve(300 * scene, PSFS["Gaussian 1.5"], "same"))


def mixing():
    rows = []
    for side in (128, 256, 512, 1024):
        counts = tiled_fibres(side)
        result, seconds = timed(restore, counts, PSFS["Gaussian 1.5"], save_every=1)
        draws = result["draws/image"][:, :, 0, :128, :128].reshape(2, -1, 128**2)[..., ::7]
        cost = result["sample_stats/n_steps"].sum() / ess(draws)
        bright = draws.mean(axis=(0, 1)) > np.quantile(draws, 0.9)
        step = result["sample_stats/step_size"].mean()
        figures = np.median(cost), np.median(cost[bright]), seconds
        rows.append([side, f"{step:.2f}", *(f"{figure:.0f}" for figure in figures)])
    header = ["Side", "Step", "Gradients for an independent draw", "Brightest tenth", "Seconds"]
    print_table("Fibres at a peak of 300", header, rows)


def peak_bytes(**options):
    words = command("deconvolve", "in.npy", psf="gaussian:1.5", output="out.h5", force=True,
                    warmup=2, draws=2, **options)  # fmt: skip
    return peak_memory(words)[0]


def memory():
    rows = []
    for side in (2048, 4096):
        np.save("in.npy", tiled_fibres(side).astype(np.float32))
        peaks = peak_bytes(), peak_bytes(sigma=10, bases=1)
        rows.append([side, *(f"{peak / side**2:.0f}" for peak in peaks)])
    print_table("Bytes a pixel, on one rank", ["Side", "The positive model", "Wavelets"], rows)


print_machine()
for part in (quality, mixing, memory):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
