"""Correlated noise: correlation.py [photographs] [apertures] [stars] [movie] [white] [cost]"""

import sys

import bm3d
import numpy as np
import tifffile
from astropy.io import fits
from correlated import FILTERS, blank_sky, coloured, drizzled, scatter_over_error
from measure import print_machine, print_table, timed
from oracles import noisy, psnr
from photographs import images
from program import DATA, denoise, read, run, set12
from scenes import held
from scipy import ndimage

np.trapz = np.trapezoid  # which bm3d still calls
DRIZZLED = {
    "quasar": ("quasar-sci.fits", "quasar-psf.fits"),
    "Abell 2744": ("hst-galaxy.fits.gz", "hst-psf.fits.gz"),
}


def with_spectrum(image, taps):
    spectrum = np.abs(np.fft.fft2(taps / 255, image.shape)) ** 2 * image.size
    return 255 * bm3d.bm3d(image / 255, spectrum)


def photographs():
    rows = []
    for name, taps in FILTERS.items():
        found = []
        for seed, clean in enumerate(set12()):
            sigma = (15, 25)[seed % 2]
            image = clean + sigma * coloured(clean.shape, taps, seed)
            np.save("blank.npy", sigma * coloured((256, 256), taps, 100 + seed))
            ours = denoise(image, noise_correlation="blank.npy")
            white = denoise(image, noise_correlation="none")
            rival = psnr(clean, with_spectrum(image, sigma * taps))
            inside = held(ours, clean)
            found.append([rival, *(psnr(clean, r["estimate/mean"]) - rival for r in (ours, white))])
            found[-1] += [inside.mean(), inside[clean >= np.quantile(clean, 0.9)].mean()]
        rival, gain, white, covered, bright = np.transpose(found)
        rows.append([name, f"{rival.mean():.2f}", f"{gain.mean():+.2f}", f"{gain.min():+.2f}"])
        rows[-1] += [f"{white.mean():+.2f}", f"{covered.min():.1%} to {covered.max():.1%}"]
        rows[-1] += [f"{bright.mean():.0%} ({bright.min():.0%})"]
    header = ["Noise", "`bm3d`, dB", "nshmc less that", "Its worst", "Taken as white", "Covered"]
    print_table("Set12, with a blank frame", [*header, "Brightest tenth (worst)"], rows)


def apertures():
    rows, radii = [], (2, 4, 6, 8)
    for name, (frame, psf) in DRIZZLED.items():
        path = DATA / "sky" / frame
        image = fits.getdata(path).astype(float)
        blank = blank_sky(image)
        for words in (["denoise"], ["deconvolve", "--psf", DATA / "sky" / psf]):
            for rule in (None, "none"):
                ratios = [
                    scatter_over_error(
                        [*words, path], image, blank, radius, radius // 2, noise_correlation=rule
                    )
                    for radius in radii
                ]
                how = words[0] + ", taken as white" * bool(rule)
                rows.append([name, how, *(f"{ratio:.2f}" for ratio in ratios)])
    header = ["Frame", "Run", *(f"Radius {radius}" for radius in radii)]
    print_table("The scatter of blank apertures, over their stated error", header, rows)


def stars():
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:384, :384]
    centres = np.mgrid[12:384:24, 12:384:24].reshape(2, -1).T + rng.uniform(-2, 2, (256, 2))
    fluxes = 10 ** rng.uniform(3.2, 5, len(centres))
    psf = drizzled(np.exp(-((y[:15, :15] - 7) ** 2 + (x[:15, :15] - 7) ** 2) / 2))
    np.save("psf.npy", psf)
    scene = 400 + sum(
        flux * np.exp(-((y - cy) ** 2 + (x - cx) ** 2) / 2) / (2 * np.pi)
        for flux, (cy, cx) in zip(fluxes, centres, strict=True)
    )
    np.save("in.npy", drizzled(rng.poisson(scene)))
    rows = []
    for rule in ("auto", "none"):
        options = {"psf": "psf.npy", "noise_correlation": rule, "timeout": 1200}
        run("deconvolve", "in.npy", output="out.h5", force=True, **options)
        result = read("out.h5")
        draws = [result[f"posterior/star_{key}"] for key in ("y", "x", "flux")]
        mean, sd = (np.transpose([f(d, (0, 1)) for d in draws]) for f in (np.mean, np.std))
        gaps = np.linalg.norm(mean[:, None, :2] - centres, axis=2)
        real = gaps.min(1) < 1
        errors = ((mean - np.c_[centres, fluxes][gaps.argmin(1)]) / sd)[real]
        rms = np.sqrt(np.mean(errors**2, 0))
        rows.append([rule, real.sum(), (~real).sum(), f"{rms[2]:.2f}", f"{rms[:2].mean():.2f}"])
    header = ["Correlation", "Found", "False", "Flux: error over error bar", "Position"]
    print_table("256 drizzled stars", header, rows)


def movie():
    path = DATA / "movies/two-photon.tif"
    frames = tifffile.imread(path).astype(float)
    others = frames[1:].mean(0)
    rows = [["Gaussian filter of 3 pixels", ndimage.gaussian_filter(frames[0], 3), None]]
    for rule in ("none", "auto"):
        run("denoise", path, output="out.h5", force=True, noise_correlation=rule)
        result = read("out.h5")
        rows.append([rule, result["estimate/mean"][0], result["estimate/std"][0]])
    own = frames[1:].var(0, ddof=1).mean() / (len(frames) - 1)
    for row in rows:
        name, mean, std = row
        square = np.mean((mean - others) ** 2)
        ratio = "" if std is None else f"{np.sqrt((square - own) / np.mean(std**2)):.2f}"
        row[:] = [name, f"{np.sqrt(square):.0f}", ratio]
    header = ["Correlation", "From the mean of the others, rms", "Error over error bar"]
    print_table("The first two-photon frame", header, rows)


def white():
    rows = []
    for sigma in (5, 10, 25, 50):
        found = []
        for seed, (name, clean) in enumerate(images()):
            np.save("in.npy", noisy(clean, sigma, seed))
            said = run("denoise", "in.npy", output="out.h5", force=True, dry_run=True).stdout
            found.append(name if "\ncorrelation " in said else None)
        rows.append([sigma, f"{found.count(None)} of {len(found)}", " ".join(filter(None, found))])
    print_table("White noise", ["Sigma", "Found to be white", "The others"], rows)


def cost():
    clean, rows = set12()[-1], []
    for side in (256, 512, 1024):
        scene = np.tile(clean, (2, 2))[:side, :side]
        taps = FILTERS["resampled"]
        np.save("blank.npy", 20 * coloured((256, 256), taps, 1))
        runs = [(noisy(scene, 20), "none"), (noisy(scene, 20), "auto")]
        runs.append((scene + 20 * coloured(scene.shape, taps, 0), "blank.npy"))
        seconds = np.min(
            [[timed(denoise, i, noise_correlation=r)[1] for i, r in runs] for _ in range(7)], 0
        )
        rows.append([side, f"{seconds[0]:.2f}", *(f"{s / seconds[0]:.2f}" for s in seconds[1:])])
    header = ["Side", "Seconds, with `none`", "White noise, over that", "Correlated noise"]
    print_table("The time to denoise", header, rows)


print_machine()
for part in (photographs, apertures, stars, movie, white, cost):
    if part.__name__ in sys.argv or len(sys.argv) == 1:
        part()
