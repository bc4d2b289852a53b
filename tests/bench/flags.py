"""Bad pixels and misfit: flags.py [hits] [clean] [patch]"""

import sys

import numpy as np
import optics
from measure import print_machine, print_table
from program import deconvolve, denoise, save
from scenes import expose, held
from scipy import ndimage, signal

SCENES = [optics.cells, optics.fibres, optics.spots, optics.galaxies]
PSFS = {
    "Gaussian of FWHM 2.5": optics.gaussian(1.062),
    "Gaussian of FWHM 4.7": optics.gaussian(2),
    "Moffat of FWHM 2.5": optics.moffat(2.5),
    "Airy of FWHM 3.4": optics.airy(4),
}


def photograph(scene, psf, side, seed, ground=50, peak=300):
    """A large frame repeats a scene of 256 pixels, mirrored."""
    shapes = scene(min(side + len(psf) - 1, 256), seed)
    shapes = np.pad(shapes, (0, side + len(psf) - 1 - len(shapes)), "symmetric")
    shapes = ground + (peak - ground) * shapes / shapes.max()
    return optics.inner(shapes, psf), signal.fftconvolve(shapes, psf, "valid")


def hits():
    rows = []
    for name, psf in PSFS.items():
        found, covered, wrong = [], [], 0
        for seed, scene in enumerate(SCENES):
            truth, light = photograph(scene, psf, 200, seed)
            hit = optics.cosmic_rays(light.shape, seed)
            counts = expose(light, seed=seed) + np.round(10 * np.sqrt(light)) * hit
            result = deconvolve(counts, psf=save("psf.h5", psf), threads=2)
            flagged = result["estimate/flags"] & 2 > 0
            found.append(flagged[hit].mean())
            covered.append(held(result, truth)[ndimage.binary_dilation(hit, iterations=3)].mean())
            wrong += flagged[~hit].sum()
        rows.append(
            [name, f"{np.mean(found):.1%}", f"{min(found):.1%}", wrong, f"{min(covered):.0%}"]
        )
    header = [
        "PSF",
        "Found",
        "In the worst scene",
        "Other pixels",
        "Covered within 3 pixels, at worst",
    ]
    print_table("Hits of just 10 sigma, on four scenes of 50 to 300 counts", header, rows)


def clean():
    random, alarms = np.random.default_rng(0), []
    for seed, side in enumerate([64, 96, 128, 200] * 11 + [512] * 4 + [1024] * 2):
        psf = list(PSFS.values())[random.integers(4)] if seed % 3 else np.ones((1, 1))
        peak = 10 ** random.uniform(1.5, 4)
        _, light = photograph(SCENES[random.integers(4)], psf, side, seed, peak / 10, peak)
        image = expose(light, seed=seed) if seed % 2 else expose(light, 2, 100, 3, seed)
        if psf.size > 1:
            result = deconvolve(image, psf=save("psf.h5", psf), threads=2, timeout=900)
        else:
            result = denoise(image, threads=2)
        if result["estimate/flags"].any() or "warning" in result["log"]:
            alarms.append(
                [seed, side, np.count_nonzero(result["estimate/flags"]), result["@warnings"][:200]]
            )
    print_table(
        f"{len(alarms)} of 50 clean frames had a flag or a warning",
        ["Frame", "Side", "Flags", "Warnings"],
        alarms,
    )


def patch():
    """A checkerboard of blocks, which no blurred image can follow."""
    rows, psf = [], optics.gaussian(1.5)
    blocks = np.kron(np.indices((5, 5)).sum(axis=0) % 2 * 2 - 1, np.ones((2, 2)))
    for side in (128, 2048):
        _, light = photograph(optics.cells, psf, side, 1)
        counts, corners = (
            expose(light),
            [(y, x) for y in range(4, 118, 28) for x in range(4, 118, 28)],
        )
        for number, (y, x) in enumerate(corners):
            inside = np.s_[y : y + 10, x : x + 10]
            counts[inside] += np.round((1 + number // 5 / 2) * blocks * np.sqrt(light[inside]))
        result = deconvolve(
            counts, psf="gaussian:1.5", gain=1, accept="none", draws=30, threads=2, timeout=900
        )
        found = [result["estimate/flags"][y : y + 10, x : x + 10].any() for y, x in corners]
        rows.append([side, *np.reshape(found, (5, 5)).sum(axis=1)])
    print_table(
        "Patches of 10 x 10 that were found, of 5",
        ["Side", "1 sigma", "1.5", "2", "2.5", "3"],
        rows,
    )


print_machine()
for part in (hits, clean, patch):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
