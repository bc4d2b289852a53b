"""Scenes under a lens, and Richardson-Lucy stopped by looking at the truth."""

import numpy as np
from scipy import ndimage, signal, special


def radii(side):
    return np.hypot(*np.mgrid[:side, :side] - side // 2)


def gaussian(sd):
    values = np.exp(-((radii(2 * int(4 * sd + 0.5) + 1) / sd) ** 2) / 2)
    return values / values.sum()


def moffat(fwhm, index=3, side=21):
    values = (1 + (2 ** (1 / index) - 1) * (2 * radii(side) / fwhm) ** 2) ** -index
    return values / values.sum()


def airy(first_zero, side=21):
    phase = np.maximum(radii(side), 1e-9) * 3.8317 / first_zero
    values = (special.j1(phase) / phase) ** 2
    return values / values.sum()


def fibres(side, seed, width=0.8):
    random = np.random.default_rng(seed)
    image = np.zeros((side, side))
    for _ in range(side // 8):
        bend = ndimage.gaussian_filter1d(random.standard_normal(4 * side), 30) * 0.1
        path = np.cumsum(np.exp(1j * (random.uniform(0, 7) + np.cumsum(bend)))) / 4
        path += complex(*random.uniform(0, side, 2)) - path[2 * side]
        drawn = np.histogram2d(path.real, path.imag, side, [[0, side]] * 2)[0]
        image += random.uniform(0.3, 1) * drawn
    image = ndimage.gaussian_filter(image, width)
    return image / image.max() + 0.02


def spots(side, seed):
    random = np.random.default_rng(seed)
    y, x = np.mgrid[:side, :side]
    image = np.zeros((side, side))
    for row, column in random.uniform(0, side, (side**2 // 300, 2)):
        squared = ((y - row) ** 2 + (x - column) ** 2) / random.uniform(0.8, 2.2) ** 2
        image += random.uniform(0.2, 1) * np.exp(-squared / 2)
    return image + 0.03


def ellipses(side, count, random):
    """For each, the distance from its centre in units of its half-axes' mean."""
    y, x = np.mgrid[:side, :side]
    for row, column in random.uniform(0, side, (count, 2)):
        turned = (x - column + 1j * (y - row)) * np.exp(1j * random.uniform(0, 7))
        stretch = random.uniform(1, 1.5)
        yield turned.real / stretch + 1j * turned.imag * stretch


def cells(side, seed):
    """Bodies with a bright membrane and a grainy nucleus."""
    random = np.random.default_rng(seed)
    grain = ndimage.gaussian_filter(random.standard_normal((side, side)), 1.3) * 4.6
    image = np.zeros((side, side))
    for place in ellipses(side, side**2 // 1800, random):
        beyond = np.abs(place) - random.uniform(11, 19)
        body = 0.25 * special.expit(-3 * beyond) + 0.3 * np.exp(-(beyond**2) / 1.5)
        nucleus = 0.5 * special.expit(3 * (6 - np.abs(place))) * np.exp(0.2 * grain)
        image = np.maximum(image, random.uniform(0.5, 1) * (body + nucleus))
    return image + 0.03


def galaxies(side, seed):
    """Exponential discs with bulges and two arms."""
    random = np.random.default_rng(seed)
    image = np.zeros((side, side))
    for place in ellipses(side, side**2 // 1300, random):
        radius = np.hypot(np.abs(place), 0.7) / random.uniform(1.5, 7)
        arms = 1 + 0.6 * np.tanh(radius) * np.cos(2 * np.angle(place) - 4 * np.log(radius))
        image += random.uniform(0.1, 1) * (np.exp(-radius) * arms + 2 * np.exp(-4 * radius))
    return image / image.max() + 0.01


def inner(image, psf):
    """The pixels under those of a valid convolution."""
    return image[
        tuple(slice((k - 1) // 2, n - k // 2) for k, n in zip(psf.shape, image.shape, strict=True))
    ]


def photograph(scene, psf, peak, seed=0):
    """The truth and the counts, of a field that goes on beyond the frame."""
    scene = scene * (peak / scene.max())
    light = np.maximum(signal.fftconvolve(scene, psf, "valid"), 0)
    return inner(scene, psf), np.random.default_rng(seed).poisson(light).astype(float)


def decibels(truth, estimate):
    return 10 * np.log10(truth.max() ** 2 / np.mean((truth - estimate) ** 2))


def best_richardson_lucy(counts, psf, truth, iterations=500):
    """Its best PSNR and that iteration, with an open boundary or, under a small PSF, mirrors."""
    best = (-np.inf, 0)
    rim = [((k - 1) // 2, k // 2) for k in psf.shape]
    for data in [counts] + [np.pad(counts, rim, "symmetric")] * (psf.size < counts.size):
        seen = np.maximum(signal.fftconvolve(np.ones(data.shape), np.flip(psf)), 1e-9)
        image = np.full(seen.shape, data.mean())
        for i in range(1, iterations + 1):
            ratio = data / np.maximum(signal.fftconvolve(image, psf, "valid"), 1e-12)
            image *= np.maximum(signal.fftconvolve(ratio, np.flip(psf)), 0) / seen
            shown = inner(image if data is counts else inner(image, psf), psf)
            best = max(best, (decibels(truth, shown), i))
            if i > 20 + 2 * best[1]:
                break
    return best


def ellipsoid(sd):
    """A Gaussian PSF with those deviations along Z, Y and X."""
    z, y, x = (np.exp(-((np.arange(-(r := int(4 * s + 0.5)), r + 1) / s) ** 2) / 2) for s in sd)
    values = z[:, None, None] * y[:, None] * x
    return values / values.sum()


def fibres_in_depth(shape, seed, width=(0.8, 0.8, 0.8)):
    random = np.random.default_rng(seed)
    volume = np.zeros(shape)
    for _ in range(int(np.prod(shape) ** (2 / 3) / 200)):
        heading = random.standard_normal(3) * [0.5, 1, 1]
        heading = heading + np.cumsum(random.standard_normal((600, 3)), axis=0) * 0.03
        path = np.cumsum(heading / np.linalg.norm(heading, axis=1)[:, None], axis=0) / 4
        path += random.uniform(0, shape) - path[300]
        volume += random.uniform(0.3, 1) * np.histogramdd(path, shape, [[0, n] for n in shape])[0]
    volume = ndimage.gaussian_filter(volume, width)
    return volume / volume.max() + 0.01


def spots_in_depth(shape, seed):
    random = np.random.default_rng(seed)
    grid = np.indices(shape)
    volume = np.zeros(shape)
    for centre in random.uniform(0, shape, (np.prod(shape) // 4000, 3)):
        squared = np.sum((grid.T - centre).T ** 2, axis=0) / random.uniform(0.8, 2) ** 2
        volume += random.uniform(0.2, 1) * np.exp(-squared / 2)
    return volume + 0.01


def nuclei_in_depth(shape, seed):
    """Flattened ellipsoids with grain and a bright rim."""
    random = np.random.default_rng(seed)
    grid = np.indices(shape)
    grain = ndimage.gaussian_filter(random.standard_normal(shape), (1, 1.5, 1.5))
    volume = np.zeros(shape)
    for centre in random.uniform(0, shape, (np.prod(shape) // 25000, 3)):
        radii = random.uniform(0.8, 1.2, 3) * [5, 12, 12]
        beyond = 12 * (np.linalg.norm((grid.T - centre) / radii, axis=-1).T - 1)
        body = special.expit(-2 * beyond) * np.exp(0.25 * grain / grain.std())
        body += 0.4 * np.exp(-(beyond**2) / 2)
        volume = np.maximum(volume, random.uniform(0.5, 1) * body)
    return volume + 0.02


def cosmic_rays(shape, seed, pitch=20):
    """Single pixels, and tracks of up to 8 in any direction, about that far apart."""
    random = np.random.default_rng(seed)
    hits = np.zeros(shape, bool)
    for corner in np.ndindex(*(n // pitch for n in shape)):
        heading = np.exp(1j * random.uniform(0, 7))
        heading /= max(abs(heading.real), abs(heading.imag))
        start = complex(*(np.array(corner) * pitch + random.uniform(8, pitch - 9, 2)))
        path = start + heading * np.arange(random.choice([1, 1, 3, 5, 8]))
        hits[path.real.round().astype(int), path.imag.round().astype(int)] = True
    return hits
