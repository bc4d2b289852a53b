"""The cost of an independent draw under a 5 x 5 box blur at 40 dB, and against DeepInverse's
Langevin samplers on one posterior: a Laplace prior of fixed scale on Haar's coefficients."""

import numpy as np
import torch
from deepinv.sampling import SKRockIterator, ULAIterator
from measure import print_machine, print_table, timed
from oracles import coefficients, noisy
from program import deconvolve
from scipy import ndimage
from skimage import data
from verdicts import ess

SCALE, LEVELS, STAGES = 8.0, 4, 15


def observe(side):
    """One scene, tiled, so that every size poses the same problem."""
    clean = np.tile(data.camera()[80:208, 180:308].astype(float), (side // 128,) * 2)
    blurred = ndimage.uniform_filter(clean - clean.mean(), 5, mode="wrap")
    return noisy(blurred, blurred.std() / 100), blurred.std() / 100


def effective_draws(traces):
    """Of x and of x^2, for the median of traces[chain, draw, pixel]."""
    centred = traces - traces.mean(axis=(0, 1))
    return np.array([np.median(ess(values)) for values in (centred, centred**2)])


def ours(image, sigma, **options):
    options |= {"psf": "box:5", "boundary": "periodic", "bases": 1, "timeout": 3600}
    return deconvolve(image, sigma=sigma, **options)


def cost_row(side):
    traces = ours(*observe(side), draws=1200, ranks=2)["posterior/pixel"][:, :, 0]
    return [side, *(f"{cost:.0f}" for cost in 2 * 1200 / effective_draws(traces))]


def haar_pull(image, threshold, levels=LEVELS):
    """image - prox(image), for threshold times the l1 norm of the coefficients."""

    def butterfly(a, b, c, d):
        return (a + b + c + d) / 2, (a - b + c - d) / 2, (a + b - c - d) / 2, (a - b - c + d) / 2

    if levels == 0:
        return image.clamp(-threshold, threshold)
    corners = [(slice(y, None, 2), slice(x, None, 2)) for y in (0, 1) for x in (0, 1)]
    low, *details = butterfly(*(image[corner] for corner in corners))
    pulls = (
        haar_pull(low, threshold, levels - 1),
        *(d.clamp(-threshold, threshold) for d in details),
    )
    out = torch.empty_like(image)
    for corner, values in zip(corners, butterfly(*pulls), strict=True):
        out[corner] = values
    return out


class Likelihood:
    def __init__(self, image, sigma):
        impulse = ndimage.uniform_filter(np.eye(1, image.size).reshape(image.shape), 5, mode="wrap")
        transfer = torch.fft.rfft2(torch.tensor(impulse, dtype=torch.float32)).real
        self.gain = transfer**2 / sigma**2
        self.data = transfer * torch.fft.rfft2(torch.tensor(image, dtype=torch.float32)) / sigma**2

    def grad(self, x, *_):
        return torch.fft.irfft2(self.gain * torch.fft.rfft2(x) - self.data)


class MoreauEnvelope:
    def grad(self, x, smoothing):
        return haar_pull(x, smoothing / SCALE) / smoothing


def langevin(iterator, iterations, image, sigma, start, probes):
    """It starts at a draw of ours, so it needs no warm-up."""
    state = {"x": torch.tensor(start, dtype=torch.float32)}
    terms = None, None, Likelihood(image, sigma), MoreauEnvelope(), 0
    thin, kept = iterations // 3000, []
    for iteration in range(iterations):
        state = iterator(state, *terms)
        if iteration % thin == 0:
            kept.append(state["x"].numpy())
    return np.array(kept)[None][..., *probes], np.std(kept, axis=0)


def peer_rows():
    image, sigma = observe(128)
    options = {"lambda": SCALE, "wavelet": "haar", "chains": 1, "warmup": 300, "draws": 20000}
    result, seconds = timed(ours, image, sigma, **options)
    runs = {"nshmc": ((result["posterior/pixel"][:, :, 0], result["estimate/std"]), seconds, 20000)}
    exact = ours(image, sigma, seed=2, save_every=19999, **options)
    start, probes = (
        exact["draws/image"][0, 1, 0],
        (exact["posterior/probe_y"], exact["posterior/probe_x"]),
    )
    pull = coefficients(haar_pull(torch.tensor(start), 1).numpy(), "haar", LEVELS)
    np.testing.assert_allclose(pull, coefficients(start, "haar", LEVELS).clip(-1, 1), atol=1e-9)

    # Their authors' settings: smoothing by 1 / the likelihood's curvature, and a long stable step.
    shared, curvature = {"alpha": 1, "sigma": sigma**2}, 2 / sigma**2
    longest = ((STAGES - 0.5) ** 2 * (2 - 4 * 0.05 / 3) - 1.5) / curvature
    peers = {
        "MYULA": (ULAIterator({**shared, "step_size": 1 / curvature}), 60000, 1),
        "SK-ROCK": (
            SKRockIterator(
                {**shared, "step_size": 0.8 * longest, "inner_iter": STAGES, "eta": 0.05}
            ),
            3000,
            STAGES,
        ),
    }
    for name, (iterator, iterations, uses) in peers.items():
        runs[name] = (
            *timed(langevin, iterator, iterations, image, sigma, start, probes),
            iterations * uses,
        )
    for name, ((traces, std), seconds, uses) in runs.items():
        draws = effective_draws(traces).min()
        bias = std.mean() / exact["estimate/std"].mean() - 1
        yield [name, f"{uses / draws:.0f}", f"{draws / seconds:.2f}", f"{bias:+.1%}"]


torch.set_num_threads(1)
torch.set_grad_enabled(False)
torch.manual_seed(0)
print_machine()
header = ["", "Uses of H'H a draw", "Effective draws a second", "Error of the std"]
print_table("128 x 128 on one core", header, peer_rows())
print_table(
    "The default model: uses of H'H a draw", ["Side", "x", "x^2"], map(cost_row, (128, 1024))
)
