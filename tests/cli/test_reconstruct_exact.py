"""The posteriors of `reconstruct`, against Gibbs samplers and a random walk."""

import functools

import numpy as np
import pytest
from inverse_problems import (
    differences,
    fourier_mask,
    fourier_rows,
    gibbs_by_cholesky,
    k_space,
    phantom,
    projections,
    wavelet_matrix,
)
from oracles import noisy, scene
from program import broken, reconstruct
from scipy import ndimage, sparse

pytestmark = pytest.mark.filterwarnings("ignore:Level value")

BATCHES = 20


def moments(draws, centre, scale):
    """Batch means of each pixel and of its square, in units of the reference's spread."""
    z = ((draws.reshape(len(draws), -1) - centre) / scale).reshape(BATCHES, -1, len(centre))
    return z.mean(axis=1), (z**2).mean(axis=1)


def assert_agree(result, reference, allowance=0.0):
    """`allowance` is the bias in spreads that an approximate sampler may have."""
    draws = result["draws/image"]
    units = reference.mean(axis=0), reference.std(axis=0)
    ours, theirs = moments(draws.reshape(-1, len(units[0])), *units), moments(reference, *units)
    errors = np.hypot(ours[0].std(axis=0, ddof=1), theirs[0].std(axis=0, ddof=1)) / BATCHES**0.5
    t = np.abs(ours[0].mean(axis=0)) / np.hypot(errors, allowance)
    assert t.max() < 5 and t.mean() < 1.2, f"the means differ by up to {t.max():.1f} errors"
    variances = ours[1].mean(axis=1), theirs[1].mean(axis=1)
    error = np.hypot(*(v.std(ddof=1) for v in variances)) / BATCHES**0.5
    gap = variances[0].mean() - 1
    assert error < 0.025 and abs(gap) < 4 * error + 2 * allowance, f"the variances: {gap:+.3f}"


def tomography():
    matrix, truth = projections(9, 4), phantom(9)
    sigmas = np.random.default_rng(1).uniform(0.05, 0.2, matrix.shape[0])
    data = matrix @ truth.ravel() + sigmas * noisy(0 * sigmas, 1)
    steps = sparse.vstack(differences(truth.shape))
    reference = gibbs_by_cholesky(matrix, data, sigmas, [steps], 0.15, 3000)
    return data, {"matrix": matrix, "size": "9,9", "noise_map": sigmas, "lambda": 0.15}, reference


def complex_volume():
    random, shape = np.random.default_rng(2), (3, 4, 5)
    matrix = random.standard_normal((14, 60)) + 1j * random.standard_normal((14, 60))
    data = matrix @ (np.indices(shape).sum(axis=0) > 4).ravel() + noisy(np.zeros(14), 0.5) * (
        1 + 1j
    )
    reference = gibbs_by_cholesky(matrix, data, 0.5, differences(shape), 0.4, 3000)
    options = {"matrix": matrix, "size": "3,4,5", "prior": "tv-isotropic"}
    return data, options | {"sigma": 0.5, "lambda": 0.4}, reference


def mri(shape=(8, 12), wavelet="db2", basis=None):
    truth, mask = np.resize(scene(*shape[-2:]), shape) / 100, fourier_mask(shape, 0.4)
    sigmas = np.random.default_rng(3).uniform(0.1, 0.2, shape)
    data = k_space(truth, mask, sigmas)
    padded = tuple(-(-side // 4) * 4 for side in shape)
    seen = np.pad(np.ones(shape, bool), [(0, p - s) for p, s in zip(padded, shape, strict=True)])
    rows = np.zeros((mask.sum(), seen.size), complex)
    rows[:, seen.ravel()] = fourier_rows(mask)
    basis = wavelet_matrix(padded, wavelet, 2) if basis is None else basis
    reference = gibbs_by_cholesky(rows, data[mask], sigmas[mask], [basis], 0.3, 3000)
    options = {"fourier_mask": mask, "prior": "wavelet", "wavelet": wavelet, "levels": 2}
    return data, options | {"noise_map": sigmas, "lambda": 0.3}, reference[:, seen.ravel()]


def mri_with_a_margin():
    return mri((7, 11))


def mri_of_a_volume():
    """Three slices have room for one level."""
    along_z = np.kron(np.eye(2), [[1, 1], [1, -1]]) / np.sqrt(2)
    return mri((3, 4, 4), "haar", np.kron(along_z, wavelet_matrix((4, 4), "haar", 2)))


def curvature_energy(u, weight):
    """Of u[chain, y, x], by the formula in the manual, with mirrored edges."""

    def filtered(values, along_y, along_x):
        rows = ndimage.correlate1d(values, along_y, axis=1, mode="reflect")
        return ndimage.correlate1d(rows, along_x, axis=2, mode="reflect")

    u = weight * np.pad(u, ((0, 0), (2, 2), (2, 2)), "symmetric")
    bend, slope, keep, mean = [1, -2, 1], [-0.5, 0, 0.5], [1], [1 / 3] * 3
    yy, xx, xy = filtered(u, bend, keep), filtered(u, keep, bend), filtered(u, slope, slope)
    gy, gx = filtered(u, slope, keep), filtered(u, keep, slope)
    a = filtered(yy**2 + xy**2 + 0.15 * gy**2, mean, mean)
    b = filtered(xx**2 + xy**2 + 0.15 * gx**2, mean, mean)
    c = filtered(xy * (yy + xx) + 0.15 * gy * gx, mean, mean)
    floor = 1 + 1e-3 * (a + b)
    terms = 1.1 / 4 * np.log((floor + a) * (floor + b) - c**2)
    terms += 0.2 * np.log1p(np.sqrt(yy**2 + xx**2 + 2 * xy**2) / 1.5)
    return terms[:, 2:-2, 2:-2].sum(axis=(1, 2))


def emission():
    random, shape, chains = np.random.default_rng(4), (2, 3), 400
    matrix = random.random((12, 6)) ** 4
    counts = random.poisson(matrix @ [2, 20, 25, 1, 12, 30] + 0.5)
    options = {"matrix": matrix, "size": "2,3", "noise": "poisson", "background": 0.5, "lambda": 3}
    start = reconstruct(counts, **options, draws=1, warmup=0)["observed_data/image"]
    knee = np.maximum(start, 0).mean() / 100

    def intensity(u):
        return knee * (u / 2 + np.sqrt(u**2 / 4 + 1)) ** 2

    def energy(u):
        mean = intensity(u) @ matrix.T + 0.5
        prior = curvature_energy(u.reshape(-1, *shape), 1 / 3)
        return prior + (mean - counts * np.log(mean)).sum(axis=1)

    u, kept = np.full((chains, 6), 10.0), []
    now = energy(u)
    for step in range(1500):
        trial = u + random.normal(0, 1.4, u.shape)
        then = energy(trial)
        accepted = np.log(random.random(chains)) < now - then
        u, now = np.where(accepted[:, None], trial, u), np.where(accepted, then, now)
        kept += [intensity(u)] * (step >= 500 and step % 20 == 0)
    return counts, options, np.stack(kept, axis=1).reshape(-1, 6)


@functools.cache
def posed(problem):
    return problem()


LONG = {"chains": 2, "warmup": 200, "draws": 2000, "save_every": 1, "threads": 1}


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (tomography, ["joint"]),
        (complex_volume, ["joint"]),
        (mri, [None, "joint"]),
        (mri_with_a_margin, ["joint"]),
        (mri_of_a_volume, ["joint"]),
        (emission, ["joint"]),
    ],
)
def test_the_posterior_is_the_references(problem, exact):
    data, options, reference = posed(problem)
    for accept in exact:
        result = reconstruct(data, **options, **LONG, accept=accept)
        assert "estimate@approximation" not in result
        assert_agree(result, reference)
    result = reconstruct(data, **options, **LONG, accept="none")
    assert "approximate" in result["estimate@approximation"]
    assert_agree(result, reference, allowance=0.04)


@pytest.mark.parametrize(("problem", "accept"), [(tomography, "joint"), (mri, "coordinate")])
def test_hot_momenta_are_found(problem, accept):
    data, options, reference = posed(problem)
    result = reconstruct(data, **options, **LONG, accept=accept, **broken("hot"))
    with pytest.raises(AssertionError, match="variances"):
        assert_agree(result, reference)


def test_a_wide_envelope_is_found():
    data, options, reference = posed(tomography)
    with pytest.raises(AssertionError, match="differ|variances"):
        assert_agree(reconstruct(data, **options, **LONG, prox_scale=1), reference, allowance=0.04)


def test_sigma_and_lambda_are_found_for_a_draw_of_the_prior():
    """With about 250 directions each to rest on, their errors are near 7% and 5%."""
    shape, matrix = (20, 20), projections(20, 16)
    steps = sparse.vstack(differences(shape))
    truth = gibbs_by_cholesky(np.ones((1, 400)), np.zeros(1), 1, [steps], 2.0, 30)[-1]
    result = reconstruct(noisy(matrix @ truth, 1.0), matrix=matrix, size="20,20")
    assert np.all(np.abs(np.log(result["posterior/lambda"][:, 0] / 2)) < 0.25)
    assert np.all(np.abs(np.log(result["posterior/sigma2"][:, 0])) < 0.35)
    held = np.abs(result["estimate/mean"].ravel() - truth) < 1.645 * result["estimate/std"].ravel()
    assert 0.83 < held.mean() < 0.96 and "warning" not in result["log"]


def test_the_augmented_sampler_finds_sigma_from_opposite_frequencies():
    mask = np.ones((16, 24), bool)
    result = reconstruct(k_space(scene(16, 24), mask, 3.0), fourier_mask=mask, prior="wavelet")
    assert abs(result["estimate@sigma"] / 3 - 1) < 4 / np.sqrt(2 * mask.size)
    assert abs(result["estimate@residual_size"] - 1) < 0.03
