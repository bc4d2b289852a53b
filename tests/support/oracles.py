"""Exact answers and test images, which owe nothing to the program."""

import numpy as np
import pywt
from scipy import special


def laplace_posterior(c, w, sigma):
    """E[x] and E[x^2] under exp(-w |x| - (x - c)^2 / (2 sigma^2)): two truncated Gaussians."""
    log_mass, first, second = [], [], []
    for sign in (1, -1):
        z = sign * c / sigma - sigma * w
        hazard = np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
        log_mass.append(-sign * c * w + special.log_ndtr(z))
        first.append(sign * sigma * (z + hazard))
        second.append(sigma**2 * (1 + z**2 + z * hazard))
    share = special.expit(log_mass[0] - log_mass[1])
    return tuple(share * moment[0] + (1 - share) * moment[1] for moment in (first, second))


def power_posterior(c, w, sigma, shape):
    """The same two moments for the prior exp(-w |x|^shape), by quadrature."""
    x = np.linspace(-1, 1, 8001) * (np.abs(c).max() + 8 * sigma)
    weight = special.softmax(-w * np.abs(x) ** shape - (x - c[:, None]) ** 2 / (2 * sigma**2), 1)
    return weight @ x, weight @ x**2


def bands(images, wavelet, levels):
    """PyWavelets' subbands over the last two axes, each flattened."""
    approximation, *details = pywt.wavedec2(images, wavelet, "periodization", levels)
    every = [approximation, *(band for level in details for band in level)]
    return [band.reshape(*band.shape[:-2], -1) for band in every]


def coefficients(images, wavelet, levels):
    return np.concatenate(bands(images, wavelet, levels), axis=-1)


def scene(height, width):
    """A disc and a bar on a slope, from about 40 to 200."""
    y, x = np.meshgrid(np.linspace(-1, 1, height), np.linspace(-1, 1, width), indexing="ij")
    return 70 + 20 * x + 10 * y + 70 * (x**2 + y**2 < 0.4) + 40 * (np.abs(x + 2 * y - 1.2) < 0.2)


def noisy(image, sigma, seed=0):
    return image + sigma * np.random.default_rng(seed).standard_normal(np.shape(image))


def psnr(truth, image):
    return 10 * np.log10(255**2 / np.mean((truth - image) ** 2))
