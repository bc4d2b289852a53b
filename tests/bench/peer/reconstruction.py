"""What else is done with an inverse problem: Langevin samplers, and estimates without error bars.

A sampler yields a label and (draws, products, seconds) for each of its settings. It starts at a
draw of the posterior, so it needs no warm-up. The prior is exp(-sum |rows @ x| / scale).
"""

from types import SimpleNamespace

import numpy as np
from measure import timed
from scipy import fft, optimize
from scipy.sparse.linalg import svds

KEPT = 1500


def envelope(rows, scale, width):
    """The gradient of the Moreau envelope of each term, which is far cheaper than a prox of all."""
    rows = rows.tocsr().astype(np.float32)
    adjoint, mu = rows.T.tocsr(), np.float32(width * scale**2)
    top = svds(rows, 1, tol=1e-2, return_singular_vectors=False)[0] ** 2 / mu
    return lambda x: adjoint @ np.clip(rows @ x / mu, -1 / scale, 1 / scale), top


def chain(advance, start, thin):
    x, kept = start.astype(np.float32), []
    for _ in range(KEPT):
        for _ in range(thin):
            x = advance(x)
        kept.append(x)
    return np.array(kept)[None]


def myula(gradient, top, rows, scale, start):
    random = np.random.default_rng(0)
    for width in (0.1, 0.2, 0.4):
        pull, prior_top = envelope(rows, scale, width)
        for share in (0.25, 0.5, 1):
            step = np.float32(share / (top + prior_top))

            def advance(x, pull=pull, step=step):
                noise = random.standard_normal(len(x), np.float32)
                return x - step * (gradient(x) + pull(x)) + np.sqrt(2 * step) * noise

            draws, seconds = timed(chain, advance, start, 12)
            yield f"MYULA, mu {width} lambda^2, step {share} / L", (draws, 12 * KEPT, seconds)


def sk_rock(gradient, top, rows, scale, start):
    """DeepInverse's, on the same gradients."""
    import torch
    from deepinv.sampling import SKRockIterator

    torch.set_num_threads(1)
    torch.manual_seed(0)

    def term(function):
        return SimpleNamespace(grad=lambda x, *_: torch.from_numpy(function(x.numpy())))

    for width in (0.1, 0.3):
        pull, prior_top = envelope(rows, scale, width)
        for stages, share in ((3, 0.5), (5, 0.5), (5, 0.9), (10, 0.5)):
            step = share * ((stages - 0.5) ** 2 * (2 - 4 * 0.05 / 3) - 1.5) / (top + prior_top)
            settings = {
                "step_size": step,
                "inner_iter": stages,
                "eta": 0.05,
                "alpha": 1,
                "sigma": 1,
            }
            iterator = SKRockIterator(settings)

            def advance(x, iterator=iterator, terms=(term(gradient), term(pull))):  # noqa: B008
                return iterator({"x": torch.from_numpy(x)}, None, None, *terms, 0)["x"].numpy()

            draws, seconds = timed(chain, advance, start, 1)
            label = f"SK-ROCK, mu {width} lambda^2, {stages} stages, {share} of the longest step"
            yield label, (draws, stages * KEPT, seconds)


def nearest(truth, images):
    """Stops once the error has passed its least."""
    best = None
    for image in images:
        if best is not None and np.mean((image - truth) ** 2) > np.mean((best - truth) ** 2):
            break
        best = image
    return best


def best_tv(misfit, start, truth, largest):
    """The isotropic estimate, smoothed within 0.001, at weights that fall by a factor of 1.5."""

    def energy(flat, weight):
        x = flat.reshape(truth.shape)
        steps = [np.diff(x, axis=a, append=x.take([-1], a)) for a in (0, 1)]
        norms = np.sqrt(steps[0] ** 2 + steps[1] ** 2 + 1e-6)
        value, gradient = misfit(x)
        for axis, step in enumerate(steps):
            gradient = gradient - weight * np.diff(step / norms, axis=axis, prepend=0)
        return value + weight * norms.sum(), gradient.ravel()

    def estimates(x):
        for weight in largest / 1.5 ** np.arange(20):
            limits = {"maxiter": 150, "ftol": 1e-8}
            x = optimize.minimize(energy, x, weight, "L-BFGS-B", True, options=limits).x
            yield x.reshape(truth.shape)

    return nearest(truth, estimates(start.ravel()))


def filtered_back_projection(adjoint, sinogram, truth):
    """With the best of some Hann windows."""
    length = 4 * sinogram.shape[1]
    lags = np.minimum(np.arange(length), length - np.arange(length))
    ramp = fft.rfft(
        np.where(lags == 0, 0.25, -(lags % 2) / (np.pi * np.maximum(lags, 1)) ** 2)
    ).real

    def estimate(cut):
        window = np.cos(np.pi / 2 * np.minimum(fft.rfftfreq(length) / cut, 1)) ** 2
        filtered = fft.irfft(ramp * window * fft.rfft(sinogram, length), length)
        return np.pi / len(sinogram) * adjoint @ filtered[:, : sinogram.shape[1]].ravel()

    return nearest(truth, (estimate(cut).reshape(truth.shape) for cut in 1.3 ** -np.arange(10.0)))


def best_em(matrix, counts, truth):
    def estimates(x, adjoint):
        sensitivity = adjoint @ np.ones(len(counts))
        for _ in range(500):
            x = x * (adjoint @ (counts / np.maximum(matrix @ x, 1e-12))) / sensitivity
            yield x.reshape(truth.shape)

    return nearest(truth, estimates(np.ones(truth.size), matrix.T.tocsr()))
