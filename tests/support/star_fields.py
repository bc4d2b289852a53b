"""Simulated star fields, their Cramer-Rao bounds, and catalogues against the truth."""

from dataclasses import dataclass

import numpy as np
from program import deconvolve, save
from scipy import spatial, special

REACH = 30  # of a PSF's file, and of the stars that are drawn with it


@dataclass
class Optics:
    """A PSF as a function of the offset from a star, with a total of 1 within its reach."""

    pattern: object
    fwhm: float
    reach: int = REACH

    def __post_init__(self):
        self.total = np.mean([self.pattern(*self.offsets(s, s)).sum() for s in (-1 / 3, 0, 1 / 3)])

    def offsets(self, x, y):
        dy, dx = np.mgrid[-self.reach : self.reach + 1, -self.reach : self.reach + 1]
        return dx + np.round(x) - x, dy + np.round(y) - y

    def stamp(self, x=0.0, y=0.0):
        return self.pattern(*self.offsets(x, y)) / self.total

    def draw(self, shape, stars):
        """Rows of x, y and flux."""
        image = np.zeros(np.add(shape, 4 * self.reach))
        for x, y, flux in stars:
            top, left = (int(np.round(at)) + self.reach for at in (y, x))
            side = 2 * self.reach + 1
            image[top : top + side, left : left + side] += flux * self.stamp(x, y)
        return image[2 * self.reach : -2 * self.reach, 2 * self.reach : -2 * self.reach]

    def flux_at(self, ratio, sky, shot=True):
        """That of a lone star with this signal-to-noise ratio; `sky` is the variance."""
        stamp, flux = self.stamp(0.25, 0.25), 0
        for _ in range(50):
            flux = ratio / np.sqrt(np.sum(stamp**2 / (sky + shot * flux * stamp)))
        return flux

    def bounds(self, stars, variance, step=1e-3):
        """The least errors of x, y and flux, with the sky known. Neighbours are fitted together."""
        found, reach = np.zeros((len(stars), 3)), int(4 * self.fwhm)
        tree = spatial.KDTree(stars[:, :2])
        for i, near in enumerate(tree.query_ball_point(stars[:, :2], 3 * self.fwhm)):
            x, y = np.round(stars[i, :2]).astype(int)
            rows, columns = np.meshgrid(
                np.arange(max(0, y - reach), min(len(variance), y + reach + 1)),
                np.arange(max(0, x - reach), min(variance.shape[1], x + reach + 1)),
            )
            slopes = []
            for own_x, own_y, flux in stars[[i, *(j for j in near if j != i)]]:
                dx, dy = columns - own_x, rows - own_y
                slopes += [
                    flux * (self.pattern(dx - step, dy) - self.pattern(dx + step, dy)) / (2 * step),
                    flux * (self.pattern(dx, dy - step) - self.pattern(dx, dy + step)) / (2 * step),
                    self.pattern(dx, dy),
                ]
            slopes = (slopes / np.sqrt(variance[rows, columns])).reshape(len(slopes), -1)
            found[i] = self.total * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T))[:3])
        return found


def moffat(fwhm, index=3, reach=REACH):
    steepness = 4 * (2 ** (1 / index) - 1) / fwhm**2
    return Optics(lambda x, y: (1 + steepness * (x**2 + y**2)) ** -index, fwhm, reach)


def airy(fwhm, reach=REACH):
    def pattern(x, y):
        phase = 3.23268 * np.maximum(np.hypot(x, y), 1e-9) / fwhm
        return (2 * special.j1(phase) / phase) ** 2

    return Optics(pattern, fwhm, reach)


def lopsided(fwhm, reach=REACH):
    """An oval core, with a quarter of the light in a lobe to one side."""
    core = moffat(fwhm, 2.8).pattern
    return Optics(
        lambda x, y: (
            core(0.9 * x + 0.2 * y, 1.1 * y)
            + 0.2 * core((x - 0.7 * fwhm) / 1.3, (y - 0.3 * fwhm) / 1.3)
        ),
        fwhm,
        reach,
    )


def grid(count, pitch, fluxes, seed):
    """count x count stars, each anywhere within a few pixels of its cell's centre."""
    random = np.random.default_rng(seed)
    places = np.indices((count, count)).reshape(2, -1).T * pitch + (pitch - 1) / 2
    places += random.uniform(-2, 2, places.shape)
    return np.column_stack([places, random.permutation(np.resize(fluxes, count**2))])


def with_companions(stars, distance, ratios, seed):
    """Each star, and then one that is so many times brighter in a random direction."""
    turn = distance * np.exp(1j * np.random.default_rng(seed).uniform(0, 7, len(stars)))
    second = stars + np.column_stack([turn.real, turn.imag, 0 * turn.real])
    second[:, 2] *= np.resize(ratios, len(stars))
    return np.vstack([stars, second])


def restore(image, optics, **options):
    return deconvolve(image, psf=save("psf.h5", optics.stamp()), **options)


def catalogue(result, plane=0):
    """The means and the standard deviations, as rows of x, y and flux."""
    names = [[f"stars/{name}{ending}" for name in ("x", "y", "flux")] for ending in ("", "_sd")]
    return [np.column_stack([result[name][:, plane] for name in row]) for row in names]


def match(means, stars, reach):
    """For each true star, its row of the catalogue, or -1; and whether each row is false."""
    rows = np.full(len(stars), -1)
    distances = spatial.distance.cdist(stars[:, :2], means[:, :2])
    for star, row in zip(*np.nonzero(distances < reach), strict=True):
        if distances[star].argmin() == row and distances[:, row].argmin() == star:
            rows[star] = row
    return rows, ~np.isin(np.arange(len(means)), rows)


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis))
