"""`reconstruct`. The parts are gibbs, cost, quality and scale; by default, all."""

import functools
import subprocess
import sys
import warnings

import nshmc
import numpy as np
from inverse_problems import (
    differences,
    fourier_mask,
    gibbs_for_k_space,
    gibbs_for_projections,
    k_space,
    phantom,
    projections,
    wavelet_matrix,
)
from measure import print_machine, print_table, timed
from oracles import noisy
from peer.reconstruction import best_em, best_tv, filtered_back_projection, myula, sk_rock
from program import command
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh
from skimage import color, data, draw, transform
from verdicts import ess

SHAPE, SCALE = (64, 64), 0.05
TRUTH, MATRIX, MASK = phantom(64), projections(64, 16), fourier_mask(SHAPE, 0.3)
SIGMAS = {"projections": 0.15, "Fourier mask": 0.02}

reconstruct = functools.partial(nshmc.reconstruct, threads=1, quiet=True)


def observe(name, sigma):
    if name == "projections":
        return noisy(MATRIX @ TRUTH.ravel(), sigma), MATRIX, {"size": SHAPE}
    options = {"prior": "wavelet", "wavelet": "haar"}
    return k_space(TRUTH, MASK, sigma), nshmc.FourierMask(MASK), options


def effective(draws):
    """Of the median pixel, among every seventh of draws[chain, draw, ...]."""
    return np.median(ess(draws.reshape(*draws.shape[:2], -1)[..., ::7]))


def ours(name, sigma, **options):
    """The draws, the products with A and A' in all, and the seconds, of a default run."""
    values, operator, own = observe(name, sigma)
    options |= own | {"sigma": sigma, "lambda_": SCALE}
    seconds = min(timed(reconstruct, values, operator, **options)[1] for _ in range(3))
    result = reconstruct(values, operator, save_every=1, **options)
    draws = result.draws[:, :, 0]
    if name == "Fourier mask" and "accept" not in options:
        # One of each for an iteration and for a start, 4 before them, and A for every fifth draw.
        with result.open() as file:
            config = dict(line.split(" = ") for line in file.attrs["config"].splitlines())
        each = 1 + int(config["warmup"]) + (int(config["thin"]) + 0.1) * draws.shape[1]
        return draws, 4 + len(draws) * each, seconds
    calls = []
    rows = aslinearoperator(MATRIX) if name == "projections" else fourier_operator()
    counted = LinearOperator(
        rows.shape, lambda x: calls.append(1) or rows @ x, rows.rmatvec, dtype=rows.dtype
    )
    samples = values if name == "projections" else values[MASK]
    reconstruct(samples, counted, **options | {"size": SHAPE})
    return draws, len(calls), seconds


def fourier_operator():
    def adjoint(samples):
        spectrum = np.zeros(SHAPE, complex)
        spectrum[MASK] = samples
        return fft.ifft2(spectrum, norm="ortho").ravel()

    def forward(image):
        return fft.fft2(image.reshape(SHAPE), norm="ortho")[MASK]

    return LinearOperator((MASK.sum(), MASK.size), forward, adjoint, dtype=complex)


def errors(draws, reference):
    """Of the means, in sd rms, and of the spreads. Chance does not bias the second."""
    mean, sd = reference.mean(axis=0), reference.std(axis=0)
    z = (draws.reshape(-1, *SHAPE) - mean) / sd
    return np.sqrt(np.mean(z.mean(axis=0) ** 2)), np.sqrt(np.mean(z**2)) - 1


def potential(name, values, sigma):
    """The likelihood's gradient in floats, its Lipschitz constant, and the prior's rows."""
    if name == "projections":
        matrix = (MATRIX / sigma).astype(np.float32)
        adjoint, scaled = matrix.T.tocsr(), (values / sigma).astype(np.float32)
        top = eigsh(LinearOperator((4096,) * 2, lambda x: adjoint @ (matrix @ x)), 1)[0][0]
        return lambda x: adjoint @ (matrix @ x - scaled), top, sparse.vstack(differences(SHAPE))
    weights = (MASK / 2 + np.roll(MASK[::-1, ::-1], 1, (0, 1)) / 2)[:, :33] / sigma**2
    pull, weights = (
        (fft.ifft2(values, norm="ortho").real / sigma**2).astype("f4"),
        weights.astype("f4"),
    )
    rows = sparse.csr_array(wavelet_matrix(SHAPE, "haar", 4))

    def gradient(x):
        return (fft.irfft2(weights * fft.rfft2(x.reshape(SHAPE))) - pull).ravel()

    return gradient, sigma**-2, rows


def row_of(label, run, reference):
    draws, products, seconds = run
    mean, spread = errors(draws, reference)
    count = effective(draws)
    return [label, mean, spread, products / count, count / seconds]


def gibbs():
    for name, sigma in SIGMAS.items():
        values = observe(name, sigma)[0]
        gradient, top, rows = potential(name, values, sigma)
        if name == "projections":
            reference = gibbs_for_projections(MATRIX, values, sigma, SHAPE, SCALE, 2500)
        else:
            reference = gibbs_for_k_space(values, MASK, sigma, rows, SCALE, 4000)
        others = ["none"] * (name != "projections") + ["joint"]
        table = [row_of("nshmc", ours(name, sigma), reference)]
        table += [row_of(f"--accept {a}", ours(name, sigma, accept=a), reference) for a in others]
        # An exact sampler has no bias to match, so a peer is always allowed this much.
        allowed = max(0.02, abs(table[0][2]))
        for peer in (myula, sk_rock):
            runs = peer(gradient, top, rows, SCALE, reference[-1].ravel())
            tried = [row_of(label, run, reference) for label, run in runs]
            print(*tried, sep="\n", file=sys.stderr)
            good = [row for row in tried if abs(row[2]) <= allowed]
            table.append(
                max(good, key=lambda r: r[4]) if good else min(tried, key=lambda r: abs(r[2]))
            )
        formats = ["{}", "{:.3f}", "{:+.1%}", "{:.1f}", "{:.3g}"]
        print_table(
            f"{name}, against {effective(reference[None]):.0f} effective draws of a Gibbs sampler",
            ["", "Means, sd rms", "Spreads", "Products a draw", "Effective draws a second"],
            [[form.format(cell) for form, cell in zip(formats, row, strict=True)] for row in table],
        )


def cost():
    factors = [4, 1, 1 / 2, 1 / 4, 1 / 16]

    def row(name, **options):
        runs = (ours(name, factor * SIGMAS[name], **options) for factor in factors)
        return [
            " ".join([name, *options.values()]),
            *(f"{p / effective(d):.0f}" for d, p, _ in runs),
        ]

    print_table(
        "Products for an effective draw, at that many times the noise",
        ["", *factors],
        [row("projections"), row("Fourier mask"), row("Fourier mask", accept="none")],
    )


def scenes(side):
    random, ellipses = np.random.default_rng(0), np.zeros((side, side))
    for _ in range(25):
        centre, radii = random.uniform(0.25, 0.75, 2) * side, random.uniform(0.02, 0.2, 2) * side
        inside = draw.ellipse(*centre, *radii, ellipses.shape, random.uniform(0, np.pi))
        ellipses[inside] += random.uniform(0.05, 0.3)
    photographs = {"camera": data.camera(), "astronaut": color.rgb2gray(data.astronaut())}
    return {"Shepp-Logan": phantom(side), "ellipses": ellipses / ellipses.max()} | {
        name: transform.resize(image, (side, side), anti_aliasing=True)
        for name, image in photographs.items()
    }


def psnr(truth, image):
    return -10 * np.log10(np.mean((image - truth) ** 2))


def judged(truth, result):
    """PSNR, and the coverage of all pixels, of the steepest 5% and of the brightest 5%."""
    held = np.abs(result.mean - truth) <= 1.645 * result.std
    tops = [
        np.argsort(by, None)[-truth.size // 20 :] for by in (np.hypot(*np.gradient(truth)), truth)
    ]
    shares = ", ".join(f"{part.mean():.0%}" for part in (held, *(held.flat[top] for top in tops)))
    return f"{psnr(truth, result.mean):.1f} ({shares})" + " *" * bool(result.warnings)


def quality():
    side, views = 256, 40
    shape, matrix, mask = (side, side), projections(side, views), fourier_mask((side, side), 0.25)
    adjoint, priors = matrix.T.tocsr(), ["tv", "tv-isotropic", "wavelet", "curvature"]

    def mri(name, truth):
        values = k_space(truth, mask, 0.02)

        def misfit(x):
            gap = mask * fft.fft2(x, norm="ortho") - values
            return np.sum(np.abs(gap) ** 2) / 2, fft.ifft2(gap, norm="ortho").real

        filled = fft.ifft2(values, norm="ortho").real
        peers = filled, best_tv(misfit, filled, truth, 0.03)
        results = (reconstruct(values, nshmc.FourierMask(mask), prior=prior) for prior in priors)
        return [
            name,
            *(f"{psnr(truth, x):.1f}" for x in peers),
            *(judged(truth, r) for r in results),
        ]

    def tomography(name, truth):
        sigma = 0.01 * (matrix @ truth.ravel()).max()
        values = noisy(matrix @ truth.ravel(), sigma)

        def misfit(x):
            gap = matrix @ x.ravel() - values
            return gap @ gap / 2, (adjoint @ gap).reshape(shape)

        filtered = filtered_back_projection(adjoint, values.reshape(views, -1), truth)
        peers = filtered, best_tv(misfit, filtered, truth, 20 * sigma)
        results = (reconstruct(values, matrix, size=shape, prior=prior) for prior in priors[::3])
        return [
            name,
            *(f"{psnr(truth, x):.1f}" for x in peers),
            *(judged(truth, r) for r in results),
        ]

    def emission(name, truth):
        scaled = matrix * (200 / np.mean(matrix @ truth.ravel()))
        counts = np.random.default_rng(0).poisson(scaled @ truth.ravel())
        result = reconstruct(counts, scaled, size=shape, noise="poisson")
        return [name, f"{psnr(truth, best_em(scaled, counts, truth)):.1f}", judged(truth, result)]

    print("\nPSNR in dB (coverage of all pixels, edges, and the brightest); * had a warning")
    for title, header, row in [
        ("A quarter of the frequencies", ["Zero filling", "Best TV", *priors], mri),
        (f"{views} projections", ["Filtered back-projection", "Best TV", *priors[::3]], tomography),
        ("The same, with 200 counts a datum", ["Best ML-EM", "curvature"], emission),
    ]:
        print_table(title, ["", *header], [row(*scene) for scene in scenes(side).items()])


def measured(*words, **options):
    """Seconds, and megabytes at the peak."""
    words = command("reconstruct", *words, output="out.h5", force=True, quiet=True, **options)
    done = subprocess.run(
        ["time", "-f", "%e %M", *words], capture_output=True, text=True, check=True
    )
    seconds, kilobytes = map(float, done.stderr.split()[-2:])
    return seconds, kilobytes / 1000


def scale():
    def row(side):
        mask = fourier_mask((side, side), 0.25)
        np.save("mask", mask)
        np.save("data", k_space(phantom(side), mask, 0.02))
        return [
            measured("data.npy", fourier_mask="mask.npy", prior=prior, threads=1)
            for prior in ("tv", "wavelet")
        ]

    empty = row(16)
    rows = []
    for side in (128, 256, 512, 1024):
        rows.append([side])
        for (seconds, megabytes), base in zip(row(side), empty, strict=True):
            each = 1e6 / side**2
            rows[-1] += [f"{seconds:.1f}", f"{(seconds - base[0]) * each:.0f}"]
            rows[-1] += [f"{(megabytes - base[1]) * each:.0f}"]
    header = ["s", "us a pixel", "bytes a pixel"]
    print_table("A Fourier mask on one core: tv, then wavelet", ["Side", *header, *header], rows)
    matrix = projections(256, 40)
    sparse.save_npz("matrix", matrix, compressed=False)
    np.save("data", noisy(matrix @ phantom(256).ravel(), 0.6))
    print_table(
        "40 projections of 256 x 256 pixels",
        ["Ranks", "Threads", "Seconds"],
        [
            [r, t, measured("data.npy", matrix="matrix.npz", size="256,256", ranks=r, threads=t)[0]]
            for r, t in ((1, 1), (1, 2), (2, 1))
        ],
    )


warnings.simplefilter("ignore", nshmc.RunWarning)
print_machine()
for part in sys.argv[1:] or ["gibbs", "cost", "quality", "scale"]:
    {"gibbs": gibbs, "cost": cost, "quality": quality, "scale": scale}[part]()
