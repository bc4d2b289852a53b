"""sCMOS cameras: cameras.py [frames] [blurred] [movies] [real]"""

import sys

import numpy as np
import optics
import tifffile
from measure import print_machine, print_table, timed
from program import DATA, deconvolve, denoise, save
from scenes import expose, held
from scipy import ndimage, signal
from sensors import Camera, specks

SIDE = 192
SCENES = {"fibres": optics.fibres, "cells": optics.cells, "spots": optics.spots}
PSF = optics.airy(3)
HEADER = ["PSNR", "90% coverage", "on noisy pixels", "on the brightest 1%", "False specks"]


def light(name, peak, seed=1):
    """The object in photons, and its image. The image's brightest 0.1% reach `peak`."""
    scene = SCENES[name](SIDE + 32, seed)
    image = signal.fftconvolve(scene, PSF / PSF.sum(), "same")[16:-16, 16:-16]
    factor = peak / np.percentile(image, 99.9)
    return 1 + factor * scene[16:-16, 16:-16], 1 + factor * np.maximum(image, 0)


def scores(result, camera, photons):
    truth = camera.truth(photons)
    inside, peak = held(result, truth), np.ptp(truth)
    error = np.mean((result["estimate/mean"] - truth) ** 2)
    noisy = np.broadcast_to(camera.noisy, truth.shape)
    shares = [inside, inside[noisy], inside[truth > np.percentile(truth, 99)]]
    false = specks(result) & ~held(result, truth, 3)
    return [10 * np.log10(peak**2 / error), *map(np.mean, shares), false[noisy].sum()]


def row(figures):
    decibels, *shares, count = np.mean(figures, axis=0)
    return [f"{decibels:.2f}", *(f"{share:.0%}" for share in shares), f"{count:.1f}"]


def knowledge(camera):
    """What a user may know. Each is made only when it is asked for, since they share files."""
    yield "nothing", {"noise": "poisson"}
    yield "its mean offset, gain and read noise", camera.numbers()
    yield "three maps", camera.maps()
    yield "100 dark frames", {"dark": save("dark.h5", camera.darks(100))}
    dark = save("dark.h5", camera.darks(10))
    yield "10 dark frames and a map of gains", {"dark": dark, **camera.maps("gain")}


def compare(title, restore, peaks, blurred):
    rows = []
    for peak in peaks:
        figures = {}
        for seed, name in enumerate(SCENES):
            camera = Camera.make((SIDE, SIDE), seed)
            scene, image = light(name, peak)
            truth = scene if blurred else image
            for known, options in knowledge(camera):
                result = restore(camera.expose(image, seed), **options)
                figures.setdefault(known, []).append(scores(result, camera, truth))
            numbers = camera.numbers() | {"read_noise": 1.2}
            even = expose(image, numbers["gain"], numbers["offset"], 1.2, seed)
            figures.setdefault("(an even camera of 1.2 electrons)", []).append(
                scores(restore(even, **numbers), camera, truth)
            )
        rows += [[peak, known, *row(own)] for known, own in figures.items()]
    print_table(title, ["Peak photons", "Known", *HEADER], rows)


def frames():
    compare("One frame, denoised", denoise, [10, 1000], blurred=False)


def blurred():
    def restore(frame, **options):
        return deconvolve(frame, psf=save("psf.h5", PSF), timeout=600, **options)

    compare("One frame, deconvolved", restore, [20], blurred=True)


def films(count):
    """In photons."""
    random = np.random.default_rng(5)
    image = light("fibres", 20)[1]
    yield "still", np.stack([image] * count)
    yield "drifting 2 pixels a frame", np.stack([np.roll(image, 2 * t, 1) for t in range(count)])
    yield "flickering by 30%", image * random.uniform(0.7, 1.3, (count, 1, 1))
    points = (random.random((SIDE, SIDE)) < 0.004) * (random.random((count, SIDE, SIDE)) < 0.3)
    spot = optics.gaussian(0.85)
    yield (
        "blinking molecules",
        3 + 150 * signal.fftconvolve(points, spot[None] / spot.sum(), "same").clip(0),
    )


def movies():
    rows = []
    camera = Camera.make((SIDE, SIDE), pattern=0)
    for name, photons in films(20):
        movie = camera.expose(photons)
        for known, options in [
            ("`--outliers keep`", {"outliers": "keep"}),
            ("no options", {}),
        ]:
            figures = scores(denoise(movie, **options), camera, photons)
            rows.append([name, known, *row([[*figures[:-1], figures[-1] / len(movie)]])])
        even = expose(photons, 0.45, 100, 1.2)
        result = denoise(even)
        assert "noisier" not in result["log"], name
        *figures, count = scores(result, camera, photons)
        rows.append([name, "(an even camera)", *row([[*figures, count / len(movie)]])])
    print_table("Movies of 20 frames", ["Movie", "Run", *HEADER], rows)


def real():
    """The camera's own maps are not among the data, so the other frames stand in."""
    movie = tifffile.imread(DATA / "movies/scmos.tif").astype(float)
    noisy = movie.var(0) > 3 * np.median(movie.var(0))
    sigma = np.sqrt(np.median(movie.var(0, ddof=1)))
    rows = []

    def add(name, results, seconds=None):
        found = np.concatenate([specks(result).reshape(-1, *noisy.shape) for result in results])
        mean = np.concatenate([r["estimate/mean"].reshape(-1, *noisy.shape) for r in results])
        heights = np.abs(mean - ndimage.median_filter(mean, (1, 3, 3)))[found] / sigma
        counts = [found.sum(), found[:, noisy].sum(), (heights > 1).sum()]
        rows.append([name, *counts, f"{seconds:.2f}" if seconds else ""])

    for name, options in [("`--outliers keep`", {"outliers": "keep"}), ("no options", {})]:
        result, seconds = timed(denoise, movie, **options)
        add(name, [result], seconds)
    slope, intercept = result["estimate@noise_slope"][0], result["estimate@noise_intercept"][0]
    singles = []
    for frame in range(len(movie)):
        others = np.delete(movie, frame, 0)
        excess = others.var(0, ddof=1) - (
            slope * ndimage.median_filter(others.mean(0), 3) + intercept
        )
        read_noise = np.sqrt(1 + np.maximum(0, excess) / slope**2)
        singles.append(denoise(movie[frame], read_noise=save("read.h5", read_noise)))
    add("each frame alone, with a `--read-noise` map from the other 19", singles)
    scene = result["estimate/mean"].mean(0)
    even = expose(np.stack([(scene + intercept / slope).clip(0) / slope] * 20), 1 / slope, 100)
    add("(the same scene on a simulated even camera)", [denoise(even)])
    print_table(
        "A real movie",
        ["Run", "Specks in 20 frames", "on noisy pixels", "above the noise", "Seconds"],
        rows,
    )


if __name__ == "__main__":
    print_machine()
    for name in sys.argv[1:] or ["frames", "blurred", "movies", *["real"] * bool(DATA)]:
        globals()[name]()
