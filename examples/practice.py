"""Writes the simulated files that the manual's guides use, into the current folder.

    python3 practice.py [frames] [stack] [stars] [drizzled] [xray] [large]

With no names it writes them all. Each scene's true image is in a file NAME-truth. It needs NumPy,
SciPy, Astropy and tifffile, and for the stack, nshmc on the PATH.
"""

import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, signal

Image = NDArray[Any]


def distance(side: int, x: float, y: float, flattening: float = 1.0) -> Image:
    rows, columns = np.indices((side, side))
    return np.asarray(np.hypot(columns - x, (rows - y) / flattening))


def fibres(shape: tuple[int, ...], count: int, random: np.random.Generator) -> Image:
    """Gently curved lines, with a brightest pixel of 1."""
    image = np.zeros(shape)
    steps = 4 * max(shape)
    for _ in range(count):
        heading = random.normal(size=len(shape)) + np.cumsum(
            random.normal(0, 0.04, (steps, len(shape))), axis=0
        )
        heading *= shape
        path = np.cumsum(0.25 * heading / np.linalg.norm(heading, axis=1, keepdims=True), axis=0)
        path += random.uniform(0.15, 0.85, len(shape)) * shape - path[steps // 2]
        image += np.histogramdd(path, [np.arange(length + 1) for length in shape])[0]
    image = ndimage.gaussian_filter(image, 0.9)
    return np.asarray(image / image.max())


def moffat(radius: Image, fwhm: float) -> Image:
    """Of index 3, with a total of 1."""
    steepness: float = 4 * (2 ** (1 / 3) - 1) / fwhm**2
    return np.asarray(2 * steepness / np.pi * (1 + steepness * radius**2) ** -3)


def galaxy(side: int, x: float, y: float, size: float) -> Image:
    """A disc with two arms, about 1 at its centre."""
    rows, columns = np.indices((side, side))
    radius = distance(side, x, y, 0.7) / size
    arms = np.cos(2 * np.arctan2(rows - y, columns - x) - 5 * np.log(0.5 + radius))
    disc: Image = np.exp(-np.hypot(radius, 0.3)) * (1 + 0.8 * arms * radius / (0.5 + radius))
    return disc


def sky_header(side: int, arcseconds: float, **cards: float | str) -> fits.Header:
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [150, 2]
    wcs.wcs.crpix, wcs.wcs.cdelt = [side / 2, side / 2], [-arcseconds / 3600, arcseconds / 3600]
    header = wcs.to_header()
    header.update(cards)
    return header


def write_tiff(name: str, pixels: ArrayLike, axes: str) -> None:
    """With pixels of 0.08 um, slices 0.2 um apart, and frames 0.5 s apart."""
    metadata = {"axes": axes, "unit": "um", "spacing": 0.2, "finterval": 0.5}
    tifffile.imwrite(name, pixels, imagej=True, resolution=(12.5, 12.5), metadata=metadata)


def write_circles(name: str, circles: Iterable[Iterable[float]]) -> None:
    """A DS9 region file, whose pixels count from 1."""
    lines = [f"circle({x + 1:.1f},{y + 1:.1f},{radius:.1f})\n" for x, y, radius in circles]
    Path(name).write_text("# Region file format: DS9\nimage\n" + "".join(lines))


def frames(side: int = 192, count: int = 24) -> None:
    """Two cells among fibres, in a frame and in a movie. In the movie the first cell flashes."""
    random = np.random.default_rng(1)
    radii = [distance(side, x * side, y * side, 0.8) / side for x, y in [(0.3, 0.3), (0.7, 0.65)]]
    first, second = (1 / (1 + np.exp((radius - 0.13) * side)) for radius in radii)
    still = 3 + 60 * fibres((side, side), side // 16, random) + 20 * (first + second)
    since = np.arange(count) - count // 3
    movie = still + 8 * first * ((since >= 0) * np.exp(-since / 4))[:, None, None]
    for name, photons, axes in [("frame", still, "YX"), ("movie", movie, "TYX")]:
        electrons = random.normal(random.poisson(photons), 1.5)
        write_tiff(f"{name}.tif", np.uint16(np.rint(100 + 2 * electrons)), axes)
        write_tiff(f"{name}-truth.tif", np.float32(100 + 2 * photons), axes)
    write_tiff("cells.tif", np.uint8((first > 0.5) + 2 * (second > 0.5)), "YX")


def stack(side: int = 80, depth: int = 24) -> None:
    """Fibres under a confocal microscope, in photon counts."""
    truth = 2 + 400 * fibres((depth, side, side), side // 4, np.random.default_rng(2))
    write_tiff("stack-truth.tif", np.float32(truth), "ZYX")
    for command in (
        "psf --like stack-truth.tif --microscope confocal --na 1.4 --wavelength 520 -o blur.tif",
        "degrade stack-truth.tif --psf blur.tif --gain 1 -o stack.tif",
    ):
        subprocess.run(["nshmc", *command.split(), "--force"], check=True)
    Path("blur.tif").unlink()


def stars(side: int = 128, count: int = 60) -> None:
    """Stars and a galaxy, in seeing of 3 pixels. The list of targets ends with an empty place."""
    random = np.random.default_rng(3)
    x, y = random.uniform(5, side - 5, (2, count))
    flux = np.geomspace(60000, 800, count)
    light = 200 + ndimage.gaussian_filter(150 * galaxy(side, 0.6 * side, 0.4 * side, side / 14), 2)
    for star in range(count):
        light += flux[star] * moffat(distance(side, x[star], y[star]), 3)
    header = sky_header(side, 0.4, GAIN=1.0, BUNIT="adu")
    fits.writeto("field.fits", np.float32(random.poisson(light)), header, overwrite=True)
    Table({"x": x, "y": y, "flux": flux}).write("field-truth.csv", overwrite=True)
    ra, dec = WCS(header).pixel_to_world_values([*x, 0.1 * side], [*y, 0.5 * side])
    Table({"ra": ra, "dec": dec}).write("targets.csv", overwrite=True)


def drizzled(side: int = 160) -> None:
    """Three galaxies, in electrons a second. Each pixel's counts are shared with its neighbours."""
    random, seconds, sky = np.random.default_rng(4), 1000, 100
    places = np.array([[0.35, 0.6, 0.035], [0.72, 0.3, 0.02], [0.75, 0.78, 0.012]]) * side
    truth = sum(
        peak * galaxy(side, *place) for peak, place in zip([300, 150, 40], places, strict=True)
    )
    optics, sharing = moffat(distance(13, 6, 6), 2.2), np.outer([1, 4, 1], [1, 4, 1]) / 36
    counts = random.poisson(sky + signal.convolve(truth, optics / optics.sum(), "same"))
    rate = (ndimage.convolve(np.float32(counts), sharing, mode="wrap") - sky) / seconds
    header = sky_header(side, 0.05, BUNIT="ELECTRONS/S", EXPTIME=seconds)
    weights = np.full_like(rate, seconds**2 / sky)
    images = [fits.ImageHDU(rate, header, "SCI"), fits.ImageHDU(weights, name="WHT")]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto("drizzled.fits", overwrite=True)
    fits.writeto("drizzled-truth.fits", truth / seconds, header, overwrite=True)
    fits.writeto("star.fits", signal.convolve(optics, sharing, "same"), overwrite=True)
    write_circles("galaxies.reg", [(x, y, 3 + 3.5 * size) for x, y, size in places])


def xray(side: int = 96) -> None:
    """A supernova's shell and a knot, at a few counts a pixel, with a gap between two chips."""
    radius = distance(side, 0.45 * side, 0.5 * side) / side
    knot = distance(side, 0.82 * side, 0.18 * side) / side
    truth = 3 * np.exp(-(((radius - 0.22) / 0.04) ** 2)) + 6 * np.exp(-((knot / 0.04) ** 2))
    exposure = 1 - 0.6 * (distance(side, side / 2, side / 2) / side) ** 2
    exposure[:, int(0.55 * side) : int(0.6 * side)] *= 0.3
    psf = moffat(distance(13, 6, 6), 2.5)
    expected = 0.05 + exposure * signal.convolve(truth, psf / psf.sum(), "same")
    counts = np.int32(np.random.default_rng(5).poisson(expected))
    for name, image in [("counts", counts), ("exposure", exposure), ("counts-truth", truth)]:
        fits.writeto(f"{name}.fits", image, sky_header(side, 0.5), overwrite=True)
    fits.writeto("xray-psf.fits", psf, overwrite=True)
    write_circles("sources.reg", np.array([[0.45, 0.5, 0.32], [0.82, 0.18, 0.12]]) * side)


def large(side: int = 1024) -> None:
    """A field of galaxies under Gaussian noise."""
    random, truth, reach = np.random.default_rng(6), np.zeros((side, side)), 32
    for y, x in random.integers(0, side - 2 * reach + 1, (side**2 // 3000, 2)):
        disc = random.uniform(20, 200) * galaxy(2 * reach, reach, reach, random.uniform(1.5, 5))
        truth[y : y + 2 * reach, x : x + 2 * reach] += np.rot90(disc, int(random.integers(4)))
    fits.writeto("large.fits", np.float32(random.normal(truth, 10)), overwrite=True)
    fits.writeto("large-truth.fits", np.float32(truth), overwrite=True)


if __name__ == "__main__":
    scenes = {scene.__name__: scene for scene in (frames, stack, stars, drizzled, xray, large)}
    if not set(sys.argv[1:]) <= set(scenes):
        sys.exit(__doc__)
    for name in sys.argv[1:] or scenes:
        scenes[name]()
