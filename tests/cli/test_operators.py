"""Blur, gaps and uneven noise: against exact posteriors, and as users meet them."""

from pathlib import Path

import numpy as np
import pytest
from images import pixels_of
from numpy.testing import assert_allclose
from oracles import coefficients, noisy, psnr, scene
from program import broken, deconvolve, denoise, read, run, save
from scipy import ndimage, signal, special, stats
from skimage import data, restoration
from verdicts import FALSE_ALARM, assert_expectations, assert_same_run

PSF = np.array([[0, 1, 0, 0.5], [1, 5, 3, -1], [0, 2, 0, 0]]) / 11.5
PSFS = [[[1]], np.abs(PSF) / np.abs(PSF).sum(), PSF]  # the last is not blurred row by row
SIDE, SIGMA = 8, 2.0
EXACT = {"boundary": "periodic", "bases": 1, "chains": 24, "warmup": 200, "draws": 700}
EXACT |= {"wavelet": "db2", "levels": 1, "save_every": 1}


def problem(blur, mask, uneven, side=SIDE):
    """The image, its options, the blur's matrix, and each pixel's precision."""
    random = np.random.default_rng(3)
    units = np.eye(SIDE**2).reshape(-1, SIDE, SIDE)
    matrix = np.array([ndimage.convolve(e, PSFS[blur], mode="wrap").ravel() for e in units]).T
    sigmas = SIGMA * random.uniform(1, 3, (side, side)) if uneven else np.full((side, side), SIGMA)
    seen = random.random((side, side)) > 0.3 * mask
    image = (matrix @ (scene(SIDE, SIDE) / 10 - 10).ravel()).reshape(SIDE, SIDE)[:side, :side]
    image = np.where(seen, image + sigmas * random.standard_normal(image.shape), 1e6)
    options = {"noise_map": save("noise.h5", sigmas)} if uneven else {"sigma": SIGMA}
    options |= {"mask": save("mask.h5", seen)} if mask else {}
    options |= {"psf": save("psf.h5", 7 * PSFS[blur])} if blur else {}
    return image, options, matrix, (seen / sigmas**2).ravel()


def restore(image, **options):
    return (deconvolve if "psf" in options else denoise)(image, **options)


def assert_gaussian(result, mean, variance):
    z = result["draws/image"][:, :, 0].reshape(EXACT["chains"], -1, mean.size)
    ratio = (z - mean) ** 2 / variance
    assert_expectations(z, mean)
    assert_expectations(ratio, 1)
    assert_expectations(ratio.mean(axis=-1), 1)
    assert_allclose(result["estimate/mean"].ravel(), z.mean(axis=(0, 1)), atol=1e-4)


def check_gaussian(blur, mask, uneven, **extra):
    image, options, matrix, precision = problem(blur, mask, uneven)
    covariance = np.linalg.inv(matrix.T * precision @ matrix + 2 / 80 * np.eye(SIDE**2))
    result = restore(image, shape=2, **{"lambda": 80}, **options, **EXACT, **extra)
    assert_gaussian(
        result, covariance @ matrix.T @ (precision * image.ravel()), np.diag(covariance)
    )


@pytest.mark.parametrize("case", [(1, 0, 0), (2, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)])
def test_a_gaussian_prior_gives_the_exact_posterior(case):
    check_gaussian(*case)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_an_image_split_over_ranks_has_the_same_chain_to_rounding(boundary):
    image = noisy(scene(80, 48), 3)
    options = {"psf": save("psf.h5", PSF), "boundary": boundary, "precision": "double"}
    options |= {"bases": 1, "warmup": 4, "draws": 4, "leapfrog_steps": 3}
    alone = deconvolve(image, **options)["estimate/mean"]
    for ranks, threads in [(2, 2), (3, 1), (4, 1)]:
        split = {"ranks": ranks, "ranks_per_chain": ranks, "env": {"OMP_NUM_THREADS": threads}}
        assert_allclose(deconvolve(image, **options, **split)["estimate/mean"], alone, atol=1e-6)


def test_a_compact_blur_has_the_same_bits_on_any_split():
    image = noisy(scene(80, 45), 3)
    options = {"psf": save("psf.h5", np.ones((37, 2))), "bases": 1, "warmup": 4, "draws": 4}
    split = {"ranks": 5, "ranks_per_chain": 5, "env": {"OMP_NUM_THREADS": 2}}
    assert_same_run(deconvolve(image, **options), deconvolve(image, **options, **split))


def test_the_exact_posterior_exposes_a_broken_sampler():
    with pytest.raises(AssertionError, match="standard errors"):
        check_gaussian(1, 1, 1, **broken("hot"))


# The second PSF takes the FFT of the whole image, which two ranks then share.
BOTH_BLURS = pytest.mark.parametrize(
    "blur, split", [(1, {}), (2, {"ranks": 2, "ranks_per_chain": 2})], ids=["rows", "whole"]
)


@BOTH_BLURS
def test_an_open_boundary_is_exact(blur, split):
    image = problem(blur, 0, 0)[0]
    outside = np.eye(14**2).reshape(-1, 14, 14)  # any frame wider than the blur gives this answer
    matrix = np.array([ndimage.convolve(e, PSFS[blur])[3:-3, 3:-3].ravel() for e in outside]).T
    matrix /= SIGMA
    covariance = np.linalg.inv(matrix.T @ matrix + 2 / 80 * np.eye(14**2))
    moments = covariance @ matrix.T @ image.ravel() / SIGMA, np.diag(covariance)
    options = EXACT | {"boundary": None, "lambda": 80, "psf": "psf.h5"}
    result = deconvolve(image, sigma=SIGMA, shape=2, **options, **split)
    assert_gaussian(result, *(m.reshape(14, 14)[3:-3, 3:-3].ravel() for m in moments))


@pytest.mark.parametrize("mask", [0, 1])
def test_a_sampled_sigma_matches_quadrature(mask):
    image, options, matrix, precision = problem(1 + mask, mask, 0)
    seen = precision > 0
    spectrum, vectors = np.linalg.eigh(20 / 2 * matrix[seen] @ matrix[seen].T)
    variances = np.geomspace(1e-3, 100, 3000)
    total = variances[:, None] + spectrum
    log_density = -(np.log(total) + (image.ravel()[seen] @ vectors) ** 2 / total).sum(axis=1) / 2
    image = np.where(seen.reshape(image.shape), image, 0)
    result = deconvolve(
        image, shape=2, **{"lambda": 20}, **options | {"sigma": "infer"}, **EXACT, thin=4
    )
    assert_expectations(
        result["posterior/sigma2"][:, :, 0], special.softmax(log_density) @ variances
    )


def plain_hmc(energy, gradient, start, random):
    """Many chains at once, with one joint test. Returns each one's means of x and x^2."""
    x, sums = start, 0
    for iteration in range(1100):
        step, p = random.uniform(0.1, 0.2), random.standard_normal(x.shape)
        y, q = x, p - step / 2 * gradient(x)
        for kick in [step] * 24 + [step / 2]:
            y = y + step * q
            q = q - kick * gradient(y)
        change = energy(y) - energy(x) + (q**2 - p**2).sum(axis=1) / 2
        x = np.where((random.exponential(size=len(x)) > change)[:, None], y, x)
        sums += (iteration >= 100) * np.stack([x, x**2], axis=1) / 1000
    return sums


@BOTH_BLURS
def test_a_laplace_prior_matches_plain_joint_hmc(blur, split):
    image, options, matrix, precision = problem(blur, 1, 0)
    design = matrix @ coefficients(np.eye(SIDE**2).reshape(-1, SIDE, SIDE), "db2", 1)
    reference = plain_hmc(
        lambda x: np.abs(x).sum(axis=1) / 3 + (x @ design.T - image.ravel()) ** 2 @ precision / 2,
        lambda x: np.sign(x) / 3 + (x @ design.T - image.ravel()) * precision @ design,
        np.zeros((24, SIDE**2)), np.random.default_rng(0),
    )  # fmt: skip
    result = deconvolve(image, **{"lambda": 3}, **options, **EXACT, **split)
    x = coefficients(result["draws/image"][:, :, 0], "db2", 1)
    test = stats.ttest_ind(np.stack([x, x**2], axis=2).mean(axis=1), reference, equal_var=False)
    assert test.pvalue.min() > FALSE_ALARM / test.pvalue.size


def test_the_patch_rates_match_quadrature():
    """Each band of a 2 x 2 image is one coefficient, whose prior is a scale mixture."""
    image = np.array([[9.0, 1], [4, -5]])
    options = EXACT | {"wavelet": "haar", "draws": 2000, "noise_map": save("n.h5", np.ones((2, 2)))}
    x = coefficients(denoise(image, **options)["draws/image"][:, :, 0] - image.mean(), "haar", 1)
    grid, scales = np.linspace(-20, 20, 4000), np.geomspace(1e-6, 1e5, 1500)[:, None]
    prior = (scales**2.5 * np.exp(-scales / 1000) / (scales + np.abs(grid)) ** 2.5).sum(axis=0)
    c = coefficients(image - image.mean(), "haar", 1)[:, None]
    weights = special.softmax(np.log(prior) - (grid - c) ** 2 / 2, axis=1)
    assert_expectations(x, weights @ grid)
    assert_expectations(x**2, weights @ grid**2)


@pytest.mark.sanitize
@pytest.mark.parametrize("shape", [(3, 5), (4, 6), (1, 7)])
def test_degrade_convolves_as_scipy_does(shape):
    image, psf = (
        scene(20, 30) + noisy(np.zeros((20, 30)), 9),
        np.random.default_rng(0).random(shape),
    )
    for boundary, mode in [("periodic", "wrap"), ("mirror", "symm")]:
        run(
            "degrade",
            save("in.h5", image),
            psf=save("psf.h5", psf),
            boundary=boundary,
            output="b.h5",
            force=True,
        )
        full = signal.convolve2d(image, psf / psf.sum(), boundary=mode)
        assert_allclose(pixels_of("b.h5"), full[shape[0] // 2 :, shape[1] // 2 :][:20, :30])
    run("degrade", "in.h5", psf="gaussian:1.3", output="b.h5", force=True)
    assert_allclose(pixels_of("b.h5"), ndimage.gaussian_filter(image, 1.3))


@pytest.mark.parametrize("side", [4, 5])
def test_a_one_pixel_psf_changes_nothing(side):
    psf = np.zeros((side, side))
    psf[2, 2] = 1
    image = noisy(scene(32, 48), 10)
    options = {"model": "subband", "boundary": "periodic", "draws": 400}
    sharp, plain = deconvolve(image, psf=save("psf.h5", psf), **options), denoise(image, **options)
    error = np.hypot(sharp["estimate/mcse"], plain["estimate/mcse"])
    assert np.sqrt(np.mean(((sharp["estimate/mean"] - plain["estimate/mean"]) / error) ** 2)) < 1.3


def test_a_crop_has_no_ringing_and_beats_wiener():
    options = {"psf": "box:5", "sigma": 1, "bases": 2}
    whole = data.camera().astype(float)
    clean, blurred = (
        image[100:196, 200:296] for image in (whole, ndimage.uniform_filter(whole, 5))
    )
    wrapped = noisy(ndimage.uniform_filter(clean, 5, mode="wrap"), 1)
    periodic = deconvolve(wrapped, **options, boundary="periodic")["estimate/mean"]
    wiener = (
        restoration.wiener(wrapped, np.ones((5, 5)) / 25, k, clip=False)
        for k in np.geomspace(1e-4, 0.1, 20)
    )
    assert psnr(clean, periodic) > max(psnr(clean, image) for image in wiener) + 1
    result = deconvolve(noisy(blurred, 1), **options)
    assert psnr(clean, result["estimate/mean"]) > psnr(clean, periodic) - 0.7
    assert "not mixed" not in result["log"]
    mirrored = deconvolve(noisy(ndimage.uniform_filter(clean, 5), 1), **options, boundary="mirror")
    assert psnr(clean, mirrored["estimate/mean"]) > psnr(clean, periodic) - 0.7


def test_nan_is_a_mask_and_sigma_is_found_among_the_gaps():
    clean = scene(128, 128)
    seen = np.random.default_rng(1).random(clean.shape) < 0.5
    masked = denoise(np.where(seen, noisy(clean, 5), np.inf), mask=save("mask.h5", seen))
    gappy = denoise(np.where(seen, noisy(clean, 5), np.nan), ranks=2, ranks_per_chain=2)
    assert np.isnan(gappy.pop("observed_data/image")[~seen]).all() and "missing" in gappy["log"]
    del masked["observed_data/image"]
    assert_same_run(masked, gappy)
    assert gappy["estimate@sigma"] == pytest.approx(5, rel=0.1)
    assert gappy["estimate/std"][~seen].mean() > gappy["estimate/std"][seen].mean()
    assert psnr(clean, gappy["estimate/mean"]) > 31


def test_a_mask_that_looks_inverted_is_queried():
    flags, image = np.eye(24), noisy(scene(24, 24), 5)
    for mask, queried in (flags, True), (1 - flags, False):
        log = denoise(image, mask=save("mask.h5", mask), sigma=5, warmup=1, draws=1)["log"]
        assert ("invert it" in log) == queried


def test_a_large_hole_gets_a_warning_with_a_length():
    image = noisy(data.camera()[100:228, 200:328], 0.5)
    image[10:50, 70:110] = np.nan
    result = denoise(image, sigma=0.5, warmup=50, draws=50, model="subband")
    assert (result["posterior/probe_y"][0], result["posterior/probe_x"][0]) == (29, 89)
    assert "have not mixed" in result["log"] and "--draws" in result["log"]


@pytest.mark.parametrize("boundary", [pytest.param("open", marks=pytest.mark.sanitize), "mirror"])
def test_deconvolution_resumes_in_colour_with_all_its_inputs(boundary):
    save("in.h5", noisy(scene(32, 21)[..., None] * [1, 0.5, 0.2], 3))
    words = ["deconvolve", "in.h5", "--psf=gaussian:0.8", f"--boundary={boundary}", "--levels=2"]
    words += ["--mask", save("mask.h5", 1 - np.eye(32, 21)), "--regions", "mask.h5"]
    words += ["--bases=1", "--warmup=20", "--draws=6", "--precision=double"]
    run(*words, output="whole.h5")
    stop = {"output": "out.h5", "resume": True, "time_limit": 1e-9, "status": 75}
    for _ in range(5):
        run(*words, **stop)
    assert "psf" in run(*words, psf="box:3", **stop | {"status": 2}).stderr
    for name in ("ckpt", "part"):
        Path(f"split.h5.{name}").write_bytes(Path(f"out.h5.{name}").read_bytes())
    run(*words, output="out.h5", resume=True)
    assert_same_run(read("whole.h5"), read("out.h5"))
    run(*words, output="split.h5", resume=True, ranks=3, ranks_per_chain=3)
    assert_allclose(read("split.h5")["estimate/mean"], read("whole.h5")["estimate/mean"], atol=1e-3)


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("psf", np.ones((2, 4, 4)), "two-dimensional"),
        ("psf", np.ones((3, 21)), "larger than the image"),
        ("psf", np.array([[1.0, -1]]), "sum to zero"),
        ("psf", np.array([[1, np.nan]]), "must be finite"),
        ("psf", "gaussian:1e300", "larger than the image"),
        ("psf", "gaussian:1,5", "gaussian:1.5"),
        ("psf", "box:2.5", "box:5"),
        ("psf", None, "--psf FILE"),
        ("mask", np.ones((20, 19)), "one shape"),
        ("mask", np.zeros((20, 20)), "nothing is observed"),
        ("noise_map", 1 - 2 * np.eye(20), "must be positive"),
        ("noise_map", np.zeros((20, 20)), "without a positive noise level"),
    ],
)
def test_bad_operators_are_refused(option, value, cause):
    value = save("bad.h5", value) if isinstance(value, np.ndarray) else value
    options = {"psf": "box:3", option: value, "output": "out.h5", "ranks": 2}
    log = run("deconvolve", save("in.h5", noisy(scene(20, 20), 1)), status=2, **options).stderr
    assert cause in log and log.count("nshmc:") == 1 and not list(Path().glob("out.h5*"))
