"""Deconvolution and inpainting on Set12, with sigma known."""

import numpy as np
from measure import print_machine, print_table, timed
from oracles import noisy, psnr
from program import DATA, deconvolve, denoise, set12
from scipy import ndimage
from skimage import restoration


def blurred(clean, seed, crop=0):
    """A periodic 5 x 5 box at a blurred signal-to-noise ratio of 40 dB."""
    image = ndimage.uniform_filter(clean, 5, mode="wrap")
    sigma, inner = image.std() / 100, slice(crop, len(clean) - crop)
    return clean[inner, inner], noisy(image, sigma, seed)[inner, inner], sigma


def half_missing(clean, seed):
    seen = np.random.default_rng(100 + seed).random(clean.shape) < 0.5
    return clean, np.where(seen, noisy(clean, 5, seed), np.nan), 5


def ours(command, **options):
    def method(clean, image, sigma):
        result = command(image, sigma=sigma, ranks=2, timeout=3600, **options)
        return result["estimate/mean"], result["estimate/std"], "warning" in result["log"]

    return method


def wiener(clean, image, sigma):
    weights = np.geomspace(1e-4, 1e-1, 25)
    tries = (restoration.wiener(image, np.ones((5, 5)) / 25, k, clip=False) for k in weights)
    return max(tries, key=lambda estimate: psnr(clean, estimate)), None, None


def biharmonic(clean, image, sigma):
    return restoration.inpaint_biharmonic(np.nan_to_num(image), np.isnan(image)), None, None


def row(name, method, cases):
    figures = []
    for clean, image, sigma in cases:
        (mean, std, warned), seconds = timed(method, clean, image, sigma)
        held = np.nan if std is None else np.mean(np.abs(mean - clean) < 1.645 * std)
        figures.append([psnr(clean, mean), held, seconds, bool(warned)])
    quality, held, seconds, warned = np.mean(figures, axis=0)
    own = ["", ""] if np.isnan(held) else [f"{held:.1%}", f"{warned * len(cases):.0f}"]
    return [name, f"{quality:.2f}", f"{seconds:.1f}", *own]


def main():
    header = ["", "PSNR in dB", "Seconds", "90% interval", "Runs that warn"]
    images = list(enumerate(set12()))
    cases = [blurred(clean, seed) for seed, clean in images]
    box = {"psf": "box:5"}
    methods = {
        "nshmc": ours(deconvolve, **box),
        "nshmc, `--model subband`": ours(deconvolve, model="subband", **box),
        "Wiener, best weight": wiener,
    }
    print_table("A 5 x 5 box at 40 dB", header, [row(*item, cases) for item in methods.items()])

    crops = [blurred(clean, seed, 16) for seed, clean in images[:7]]
    wrapped = [blurred(crop[0], seed) for seed, crop in enumerate(crops)]
    rows = [row("cut from the blurred image", methods["nshmc"], crops)]
    rows += [row("blurred periodically", ours(deconvolve, boundary="periodic", **box), wrapped)]
    print_table("The first 7 images, without a frame of 16 pixels", header, rows)

    cases = [half_missing(clean, seed) for seed, clean in images]
    methods = {
        "nshmc": ours(denoise),
        "nshmc, `--model adaptive`": ours(denoise, model="adaptive"),
        "biharmonic inpainting": biharmonic,
    }
    print_table(
        "Half the pixels missing, sigma 5", header, [row(*item, cases) for item in methods.items()]
    )


print_machine()
if DATA is None:
    print("Skipped: NSHMC_TEST_DATA is not set.")
else:
    main()
