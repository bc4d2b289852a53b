"""Stars: stars.py [errors] [finding] [bright] [inferred] [galaxies] [real] [injected] [cost]"""

import sys

import numpy as np
import optics
import star_fields as sf
from astropy.io import fits
from measure import print_machine, print_table, timed
from photutils.background import LocalBackground
from photutils.detection import DAOStarFinder
from photutils.psf import ImagePSF, IterativePSFPhotometry, SourceGrouper
from program import DATA, deconvolve, read, run, save
from scenes import expose
from scipy import signal

SKY = 200
PSFS = {
    f"{name} {fwhm}": make(fwhm, reach=max(12, round(3.8 * fwhm)))
    for name, make in [("Moffat", sf.moffat), ("Airy", sf.airy)]
    for fwhm in (1.8, 3, 5)
}
M2 = {"gain": 4.62, "offset": 1044}
SHORT = {"warmup": 0, "draws": 4, "chains": 1, "leapfrog_steps": 1}


def photograph(psf, stars, side, seed=0):
    light = SKY + psf.draw((side, side), stars)
    return light, expose(light, seed=seed)


def scores(result, psf, stars, light):
    """For the stars that are found: errors over error bars, and those over the bound."""
    means, sds = sf.catalogue(result)
    rows, false = sf.match(means, stars, psf.fwhm / 2)
    errors, widths = (means[rows] - stars) / sds[rows], sds[rows] / psf.bounds(stars, light)
    return errors[rows >= 0], widths[rows >= 0], rows >= 0, false


def errors():
    rows = []
    for seed, (name, psf) in enumerate(PSFS.items()):
        pitch = max(20, round(7 * psf.fwhm))
        lone = sf.grid(10, pitch, [psf.flux_at(r, SKY) for r in np.geomspace(5, 1000, 100)], seed)
        faint = sf.grid(8, pitch, [psf.flux_at(r, SKY) for r in np.geomspace(15, 300, 64)], seed)
        pairs = sf.with_companions(faint, psf.fwhm, [1, 2, 5], seed)
        for kind, stars, side in [("alone", lone, 10 * pitch), ("pairs", pairs, 8 * pitch)]:
            light, counts = photograph(psf, stars, side, seed)
            result = sf.restore(counts, psf, ranks=2, timeout=900)
            z, widths, found, false = scores(result, psf, stars, light)
            figures = [sf.rms(z[:, 2]), sf.rms(z[:, :2]), widths[:, 2].mean(), widths[:, :2].mean()]
            rows.append(
                [f"{name}, {kind}", f"{found.sum()} of {len(stars)}", false.sum()]
                + [f"{figure:.2f}" for figure in [*figures, np.quantile(widths, 0.95)]]
                + ["warns" * ("warning" in result["log"])]
            )
    header = ["PSF and FWHM", "Found", "False", "Flux: error over error bar", "Position"]
    header += ["Flux: error bar over bound", "Position", "Widest twentieth", ""]
    print_table("Lone stars of S/N 5 to 1,000, and pairs one FWHM apart", header, rows)


def finding():
    rows = []
    for seed, (name, psf) in enumerate(PSFS.items()):
        pitch = max(20, round(7 * psf.fwhm))
        fluxes = [psf.flux_at(ratio, SKY) for ratio in (7, 7, 7, 10, 100, 1000)]
        stars = sf.grid(24, pitch, fluxes, seed)
        counts = photograph(psf, stars, 24 * pitch, seed)[1]
        means = sf.catalogue(sf.restore(counts, psf, **SHORT))[0]
        matched, false = sf.match(means, stars, psf.fwhm)
        shares = [np.mean(matched[stars[:, 2] == flux] >= 0) for flux in fluxes[2:]]
        rows.append([name, *(f"{share:.1%}" for share in shares), f"{false.sum()} of {false.size}"])
    print_table("Stars found", ["PSF and FWHM", "S/N 7", "10", "100", "1,000", "False"], rows)


def bright():
    """The stars' wings go on beyond the PSF's file."""
    rows = []
    for seed, (name, psf) in enumerate(PSFS.items()):
        whole = sf.Optics(psf.pattern, psf.fwhm, 100)
        stars = sf.grid(3, 64, 10.0 ** np.array([5, 5, 6, 6, 6.5, 6.5, 7, 7, 7]), seed)
        counts = photograph(whole, stars, 192, seed)[1]
        given = {"a file of 61 pixels": save("psf.h5", sf.Optics(psf.pattern, psf.fwhm).stamp())}
        if "Moffat" in name:
            given["its formula"] = f"moffat:{psf.fwhm},3"
        for kind, option in given.items():
            result = deconvolve(counts, psf=option, ranks=2, timeout=900)
            lowest = np.min((result["estimate/mean"] - SKY) / result["estimate/std"])
            darkest, found = result["estimate/mean"].min(), len(result["stars/x"])
            rows.append([f"{name}, as {kind}", found, f"{darkest:.0f}", f"{lowest:.1f}"])
    header = ["PSF and FWHM", "Stars found", "Darkest pixel", "Lowest, in sigmas"]
    print_table("Nine stars of up to 10^7 counts on a sky of 200", header, rows)


def inferred():
    rows = []
    for seed, fwhm in enumerate([2, 2.5, 3, 4, 5]):
        psf, side = sf.lopsided(fwhm, 60), round(70 * fwhm)
        random = np.random.default_rng(seed)
        stars = sf.grid(8, side / 8, 1, seed)[random.permutation(64)[:50]]
        stars[:, 2] = [psf.flux_at(ratio, SKY) for ratio in np.geomspace(10, 700, 50)]
        result = deconvolve(
            photograph(psf, stars, side, seed)[1], psf="stars", ranks=2, timeout=900
        )
        means, sds = sf.catalogue(result)
        matched, false = sf.match(means, stars, fwhm)
        gaps, sds = (means[matched] - stars)[matched >= 0], sds[matched][matched >= 0]
        gaps[:, :2] -= np.average(gaps[:, :2], 0, sds[:, :2] ** -2)  # a lopsided PSF has no centre
        worst = np.abs(gaps[-15:, 2] / stars[-15:, 2]).max()
        figures = sf.rms(gaps[:, 2] / sds[:, 2]), sf.rms(gaps[:, :2] / sds[:, :2])
        rows.append([fwhm, len(gaps), false.sum(), f"{worst:.2%}", *(f"{f:.2f}" for f in figures)])
    header = ["FWHM", "Found", "False", "Worst of the 15 brightest", "Flux: error over error bar"]
    print_table("--psf stars, on 50 under a lopsided PSF", [*header, "Position"], rows)


def galaxies():
    rows, psf = [], PSFS["Moffat 3"]
    for seed, peak in enumerate([100, 1000, 10000]):
        scene = signal.fftconvolve(peak * optics.galaxies(256, seed), psf.stamp(), "same")
        stars = sf.grid(8, 32, [psf.flux_at(r, SKY) for r in np.geomspace(10, 500, 64)], seed)
        light = SKY + scene + psf.draw(scene.shape, stars)
        result = sf.restore(expose(light, seed=seed), psf, ranks=2, timeout=900)
        z, widths, found, false = scores(result, psf, stars, light)
        marked = np.count_nonzero(result["stars/flags"][false, 0] & 16)
        figures = f"{sf.rms(z[:, 2]):.2f}", f"{np.median(widths[:, 2]):.2f}"
        rows.append([f"{peak:,}", found.sum(), false.sum(), marked, *figures])
    header = ["Brightest galaxy", "Stars found", "False", "Of those, flagged as on a peak"]
    header += ["Flux: error over error bar", "Error bar over bound"]
    print_table("64 stars among 50 galaxies", header, rows)


def real():
    rows = []
    for name, psf in [("inferred", "stars"), ("the survey's", DATA / "sky/m2-psf.fits")]:
        words = {"psf": psf, "output": "m2.h5", "force": True, "ranks": 2, "timeout": 900}
        run("deconvolve", DATA / "sky/m2.fits", **words, **M2)
        result = read("m2.h5")
        predicted = result["estimate/predicted"]
        z = (result["observed_data/image"] - predicted) / np.sqrt((predicted - 1044) / 4.62)
        rows.append([name, len(result["stars/x"]), f"{sf.rms(z):.2f}", np.sum(np.abs(z) > 5)])
    header = ["PSF", "Stars", "Residuals, rms", "Pixels over 5 sigma"]
    print_table("M2, in units of the shot noise alone", header, rows)


def by_photutils(image, psf):
    sky = np.quantile(image, 0.1)
    photometry = IterativePSFPhotometry(
        ImagePSF(psf),
        (7, 7),
        DAOStarFinder(40, 2.2),
        grouper=SourceGrouper(4),
        local_bkg_estimator=LocalBackground(6, 12),
        aperture_radius=3,
        maxiters=3,
    )
    table = photometry(image - sky, error=np.sqrt((image - 1044) / 4.62))
    names = [["x_fit", "y_fit", "flux_fit"], ["x_err", "y_err", "flux_err"]]
    return [np.nan_to_num(np.column_stack([table[name] for name in row])) for row in names]


def injected():
    """Stars of the survey's PSF, which both programs are given, in frames of 16."""
    frame, psf = (fits.getdata(DATA / f"sky/{name}.fits") * 1.0 for name in ("m2", "m2-psf"))
    psf /= psf.sum()
    model, fluxes, found = ImagePSF(psf), [2000, 6000, 20000, 60000], {}
    y, x = np.indices(frame.shape)
    for seed in range(6):
        stars = sf.grid(4, 20, fluxes, seed) + [*np.random.default_rng(seed).uniform(3, 17, 2), 0]
        light = sum(model.evaluate(x, y, flux, at_x, at_y) for at_x, at_y, flux in stars)
        image = frame + expose(4.62 * np.maximum(light, 0), 4.62, seed=seed)
        ours = deconvolve(image, psf=save("psf.h5", psf), ranks=2, timeout=900, **M2)
        catalogues = {"nshmc": sf.catalogue(ours), "photutils": by_photutils(image, psf)}
        for name, (means, sds) in catalogues.items():
            rows = sf.match(means, stars, 1)[0]
            own = [stars[:, 2], means[rows, 2] - stars[:, 2], sds[rows, 2], rows >= 0]
            found.setdefault(name, []).append(np.column_stack(own))
    rows = []
    for flux in fluxes:
        for name, parts in found.items():
            tried = np.vstack(parts)[np.vstack(parts)[:, 0] == flux]
            _, gaps, sds, _ = tried[tried[:, 3] > 0].T
            low, middle, high = np.quantile(gaps / flux, [0.16, 0.5, 0.84])
            figures = f"{middle:+.1%}", f"{(high - low) / 2:.1%}"
            held = f"{np.mean(np.abs(gaps) < 1.645 * sds):.0%}"
            rows.append([f"{flux:,}", name, f"{len(gaps)} of {len(tried)}", *figures, held])
    header = ["Flux", "", "Found", "Median error", "Scatter", "In their 90% interval"]
    print_table("Stars added to M2", header, rows)


def cost():
    rows, psf = [], PSFS["Moffat 3"]
    for count, rule in [(2000, "none"), (2000, None), (5000, None), (10000, None), (20000, None)]:
        random = np.random.default_rng(count)
        ratios = 7 * random.uniform(1e-3, 1, count) ** -0.7
        fluxes = np.interp(
            ratios, known := np.geomspace(5, 1e3), [psf.flux_at(r, SKY) for r in known]
        )
        stars = np.column_stack([random.uniform(0, 1023, (count, 2)), fluxes])
        counts = photograph(psf, stars, 1024)[1]
        result, seconds = timed(sf.restore, counts, psf, stars=rule, ranks=2, timeout=3600)
        found = len(result.get("stars/x", []))
        rows.append(
            [f"{count:,}" + " with --stars none" * bool(rule), f"{found:,}", f"{seconds:.0f}"]
        )
    print_table("1,024 x 1,024 pixels on two ranks", ["Stars", "Found", "Seconds"], rows)


print_machine()
for part in (errors, finding, bright, inferred, galaxies, real, injected, cost):
    if (part.__name__ in sys.argv or len(sys.argv) == 1) and (DATA or part not in (real, injected)):
        part()
        sys.stdout.flush()
