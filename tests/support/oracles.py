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


def group_posterior(y, error):
    """E[mu], E[log tau] and E[log(tau)^2] for y ~ N(theta, error^2), theta ~ N(mu, tau^2),
    mu ~ N(0, 25) and a half-Cauchy tau of scale 5. Only log tau needs quadrature."""
    logs = np.linspace(-20, 8, 5601)
    weights = 1 / (np.exp(2 * logs)[:, None] + error**2)
    precision, pull = weights.sum(1) + 1 / 25, weights @ y
    evidence = np.log(weights).sum(1) - np.log(precision) - weights @ y**2 + pull**2 / precision
    mass = special.softmax(evidence / 2 + logs - np.log1p(np.exp(2 * logs) / 25))
    return mass @ np.c_[pull / precision, logs, logs**2]


def lasso_by_gibbs(x, y, chains, draws):
    """Park and Casella's sampler, with lambda^2 exponential of rate 1.78. It gives beta, log sigma
    and log lambda."""
    random, (n, p) = np.random.default_rng(1), x.shape
    precisions, variance, rate = np.ones((chains, p)), np.ones((chains, 1)), np.ones((chains, 1))
    kept = []
    for _ in range(100 + draws):
        root = np.linalg.cholesky(np.linalg.inv(x.T @ x + precisions[..., None] * np.eye(p)))
        noise = np.sqrt(variance) * random.normal(size=(chains, p))
        beta = np.einsum("cij,cj->ci", root, (x.T @ y) @ root + noise)
        squares = ((y - beta @ x.T) ** 2).sum(1) + (precisions * beta**2).sum(1)
        variance = (squares / random.chisquare(n - 1 + p, chains))[:, None]
        precisions = random.wald(np.sqrt(rate * variance) / abs(beta), rate)
        rate = random.gamma(p + 1, 1 / (1.78 + (0.5 / precisions).sum(1)))[:, None]
        kept.append(np.c_[beta, np.log(variance) / 2, np.log(rate) / 2])
    return np.stack(kept[100:], 1)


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
