"""Noise that is correlated between pixels, and the weights of drizzled frames."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from correlated import (
    DRIZZLE,
    FILTERS,
    blank_sky,
    circles,
    coloured,
    drizzled,
    scatter_over_error,
    sum_error,
)
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy, psnr, scene
from program import DATA, deconvolve, denoise, read, run, save
from scenes import held, stars
from scipy import ndimage, signal
from skimage import data
from verdicts import assert_same_run

needs_data = pytest.mark.skipif(DATA is None, reason="NSHMC_TEST_DATA is not set")
CLEAN = data.camera()[96:256, 160:320].astype(float)
TAPS = DRIZZLE / np.linalg.norm(DRIZZLE)
SOURCES, APERTURES = stars(1, count=5)
SKY = 100 + 3000 * SOURCES + 4 * coloured(SOURCES.shape, TAPS, 1)


def rho(taps, dy, dx):
    return signal.correlate(taps, taps)[taps.shape[0] - 1 + dy, taps.shape[1] - 1 + dx]


def found(result):
    return [result[f"estimate@noise_correlation_{name}"].flat[0] for name in ("y", "x", "sum")]


def flux_errors(result):
    draws = result["posterior/region_flux"]
    return draws.reshape(-1, draws.shape[-1]).std(0)


def test_the_sky_between_sources_gives_the_correlation():
    result = denoise(SKY)
    y, x, total = found(result)
    assert_allclose([y, x], rho(TAPS, 0, 1), atol=4 * 1.5 / np.sqrt(SKY.size / 2))
    assert total == pytest.approx(TAPS.sum() ** 2, rel=3 * np.sqrt(2 * 80 / (SKY.size / 2)))
    assert result["estimate@sigma"] == pytest.approx(4, rel=0.05)
    assert "warning" not in result["log"] and result["estimate@fits"] == 1
    said = run("denoise", "in.h5", output="other.h5", dry_run=True).stdout
    assert f"correlation  {x:.2f} along X and {y:.2f} along Y (from the blank sky)" in said


@pytest.mark.parametrize("name", ["scan lines", "ripple"])
def test_the_error_of_a_sum_is_the_closed_form(name):
    taps, labels = FILTERS[name], np.zeros((96, 96), int)
    labels[4, 4], labels[10, 10:40], labels[20:50, 4], labels[20:26, 20:26] = 1, 2, 3, 4
    labels[60:80:2, 40:60:3], labels[20:26, 26:29] = 5, 6
    np.save("blank.npy", coloured((512, 512), taps, 2))
    options = {"regions": save("labels.h5", labels), "sigma": 1, "draws": 100}
    image = coloured(labels.shape, taps, 3)
    exact = np.array([sum_error(labels == label, taps) for label in range(1, 7)])
    ours, white = (
        flux_errors(denoise(image, noise_correlation=rule, **options)) / exact
        for rule in ("blank.npy", "none")
    )
    assert_allclose(ours, 1, atol=4 / np.sqrt(2 * 800))
    assert np.abs(np.log(white)).max() > np.log(2)


@pytest.mark.parametrize(
    "options",
    [{}, {"psf": "gaussian:1.2", "model": "positive", "stars": "none", "accept": "none"}],
    ids=["denoise", "deconvolve"],
)
def test_blank_apertures_scatter_as_their_errors_say(options):
    image = 100 + 4 * coloured((160, 160), TAPS, 4)
    labels = circles(np.ones(image.shape, bool), 4, np.random.default_rng(0))
    ratios = []
    for rule in ("auto", "none"):
        result = (deconvolve if options else denoise)(
            image, regions=save("labels.h5", labels), noise_correlation=rule, **options
        )
        means = result["posterior/region_flux"].reshape(-1, labels.max()).mean(0)
        ratios.append(np.std(means / flux_errors(result).mean()))
    chance = np.hypot(1 / np.sqrt(2 * labels.max()), np.sqrt(40 / image.size))
    assert ratios[0] == pytest.approx(1, abs=3 * chance) and ratios[1] > 2


@pytest.mark.parametrize("name", FILTERS)
def test_a_blank_frame_serves_a_photograph(name):
    image = CLEAN + 20 * coloured(CLEAN.shape, FILTERS[name], 5)
    np.save("blank.npy", 20 * coloured((200, 256), FILTERS[name], 6))
    ours, white = (denoise(image, noise_correlation=rule) for rule in ("blank.npy", "none"))
    assert 0.85 < held(ours, CLEAN).mean() < 0.95 and held(white, CLEAN).mean() < 0.7
    assert psnr(CLEAN, ours["estimate/mean"]) > psnr(CLEAN, white["estimate/mean"]) + 2
    assert "warning" not in ours["log"]


def test_a_blank_frame_of_another_level_gives_only_the_correlation():
    np.save("blank.npy", coloured((128, 128), TAPS, 7))
    result = denoise(SKY, noise_correlation="blank.npy")
    assert result["estimate@sigma"] == pytest.approx(4, rel=0.05)
    assert "times the noise of the blank frame" in result["log"]


def test_a_photograph_without_one_says_what_it_needs():
    result = denoise(CLEAN + 10 * coloured(CLEAN.shape, FILTERS["resampled"], 8))
    assert "estimate@noise_correlation_x" not in result
    assert "a frame of noise alone to --noise-correlation" in result["log"]


@pytest.mark.parametrize("name", ["grass", "gravel", "moon"])
def test_white_noise_on_texture_is_left_white(name):
    image = noisy(getattr(data, name)()[:128, :128] * 1.0, 6)
    ours, white = (denoise(image, noise_correlation=rule) for rule in ("auto", "none"))
    assert_array_equal(ours["estimate/mean"], white["estimate/mean"])


def test_a_crowd_of_faint_stars_is_no_noise():
    rng, points = np.random.default_rng(3), np.zeros((100, 100))
    np.add.at(points, tuple(rng.integers(0, 100, (2, 2500))), 1000 * rng.pareto(1.2, 2500))
    result = denoise(rng.poisson(700 + ndimage.gaussian_filter(points, 0.9)), bases=1)
    assert "estimate@noise_correlation_x" not in result


def test_each_channel_of_a_movie_has_its_own_and_motion_is_none():
    taps = FILTERS["scan lines"][10:11, 10:12] / np.hypot(*FILTERS["scan lines"][10, 10:12])
    still = [CLEAN[:80, :80] + 9 * coloured((80, 80), taps, t) for t in range(6)]
    moving = [noisy(CLEAN[t : t + 80, :80], 9, t) for t in range(6)]
    result = denoise(np.stack([moving, still], axis=1), axes="TCYX", bases=1)
    y, x = (result[f"estimate@noise_correlation_{axis}"].reshape(6, 2) for axis in "yx")
    assert not x[:, 0].any() and not y.any()
    assert_allclose(x[:, 1], rho(taps, 0, 1), atol=4 / np.sqrt(3 * 80 * 80))
    assert_allclose(result["estimate@sigma"].reshape(6, 2)[:, 1], 9, rtol=0.03)


def test_noise_that_slices_share_keeps_its_level():
    noise = np.array([coloured((64, 64), TAPS, 20 + z) for z in range(7)])
    result = denoise(100 + 5 * (noise[1:] + noise[:-1]) / np.sqrt(2), bases=1)
    assert found(result)[1] == pytest.approx(rho(TAPS, 0, 1), abs=0.06)
    assert_allclose(result["estimate@sigma"], 5, rtol=0.12)


def test_a_gain_is_that_of_the_counts_before_they_were_shared():
    truth = 200 + 40000 * SOURCES
    image = drizzled(np.random.default_rng(9).poisson(2 * truth) / 2)
    result = denoise(image, gain=2, regions=save("labels.h5", APERTURES))
    poisson = np.sqrt(ndimage.sum(truth, APERTURES, range(1, 26)) / 2)
    assert np.mean(flux_errors(result) / poisson) == pytest.approx(0.95, abs=0.08)
    assert "warning" not in result["log"]


def observe(image, weights, cards, **options):
    hdus = [fits.PrimaryHDU(header=fits.Header(cards)), fits.ImageHDU(image, name="SCI")]
    fits.HDUList([*hdus, fits.ImageHDU(weights, name="WHT")]).writeto("in.fits", overwrite=True)
    labels = save("labels.h5", APERTURES)
    log = run("denoise", "in.fits", regions=labels, output="out.h5", force=True, **options).stderr
    return {**read("out.h5"), "log": log}


@pytest.mark.parametrize("share", [np.asarray, drizzled], ids=["white", "drizzled"])
@pytest.mark.parametrize("kind", ["inverse variances", "exposure times"])
def test_weights_get_the_sources_shot_noise_from_the_header(kind, share):
    seconds = np.linspace(900, 1100, len(SOURCES)) + 0 * SOURCES
    rate = 0.2 + 100 * SOURCES
    image = share(np.random.default_rng(10).poisson(rate * seconds) / seconds) - 0.2
    weights = seconds if kind == "exposure times" else seconds / 0.2
    exact = np.sqrt(ndimage.sum(rate / seconds, APERTURES, range(1, 26)))
    told = observe(image, weights, {"BUNIT": "ELECTRONS/S", "EXPTIME": 1000})
    assert np.mean(flux_errors(told) / exact) == pytest.approx(1, abs=0.1)
    assert "that is added" in told["log"] and "warning" not in told["log"]
    assert ("taken as relative" in told["log"]) == (kind == "exposure times")
    if kind == "exposure times":
        untold = observe(image, weights, {})
        assert np.mean(flux_errors(untold) / exact) < 0.5
        assert "warning: the weights leave out the sources' own shot noise" in untold["log"]


def test_a_noise_map_of_the_sky_alone_gets_a_warning():
    rate = 0.2 + 100 * SOURCES
    image = np.random.default_rng(10).poisson(1000 * rate) / 1000 - 0.2
    fits.writeto("in.fits", image, fits.Header({"BUNIT": "ELECTRONS/S", "EXPTIME": 1000}))
    for counted, warns in (0.2 + 0 * rate, True), (rate, False):
        noise_map = save("noise.h5", np.sqrt(counted / 1000))
        said = run("denoise", "in.fits", noise_map=noise_map, output="out.h5", force=True).stderr
        assert ("warning: the noise map leaves out the sources' own" in said) == warns


@pytest.mark.sanitize
def test_any_split_has_the_same_bits():
    np.save("blank.npy", 9 * coloured((64, 80), FILTERS["ripple"], 11))
    image = scene(70, 50) + 9 * coloured((70, 50), FILTERS["ripple"], 12)
    image[30, 30], labels = np.nan, np.arange(70 * 50).reshape(70, 50) // 800
    options = {"noise_correlation": "blank.npy", "regions": save("labels.h5", labels), "bases": 1}
    split = {"ranks": 3, "ranks_per_chain": 3, "env": {"OMP_NUM_THREADS": 2}}
    assert_same_run(denoise(image, **options), denoise(image, **options, **split))


@pytest.mark.parametrize(
    ("blank", "options", "message"),
    [
        (np.ones((40, 40)), {"ranks": 2}, "shows no noise"),
        (np.full((40, 40), np.nan), {}, "shows no noise"),
        (np.full((40, 40), np.inf), {}, "--noise-correlation"),
        (SKY[:20], {}, "at least 32 pixels a side"),
        (SKY, {"sigma": "infer"}, "--sigma infer takes the noise to be white"),
        (SKY, {"noise_correlation": "white"}, "is auto, none, or a frame of noise alone"),
    ],
)
def test_a_blank_frame_that_cannot_serve_is_refused(blank, options, message):
    np.save("blank.npy", blank)
    options = {"noise_correlation": "blank.npy", "output": "out.h5", "status": 2} | options
    assert message in run("denoise", save("in.h5", SKY[:48, :48]), **options).stderr


@pytest.mark.parametrize("like", ["box:2", "blank.npy"])
def test_degrade_simulates_it(like):
    np.save("blank.npy", coloured((256, 256), np.ones((2, 2)), 13))
    np.save("in.npy", np.full((200, 200), 50.0))
    for options, variance in [({"sigma": 3}, 9), ({"gain": 2, "offset": 7}, 25 / 4)]:
        run("degrade", "in.npy", output="out.npy", force=True, noise_correlation=like, **options)
        noise = np.load("out.npy") - 50 - options.get("offset", 0)
        lags = [np.mean(noise * np.roll(noise, lag, (0, 1))) for lag in [0, (0, 1), 1, (2, 0)]]
        # The blank frame's own error is mostly in the sum, by which shot noise is divided.
        chance = 4 * np.sqrt(2 * 2.25 / noise.size) + 0.04 * (like == "blank.npy")
        assert_allclose(np.divide(lags, variance), [1, 0.5, 0.25, 0], atol=chance)


def test_a_run_does_not_resume_with_another_blank_frame():
    words = ["denoise", save("in.h5", SKY[:48, :48]), "--output=out.h5", "--resume"]
    for seed, status in [(1, 0), (1, 0), (2, 2)]:
        np.save("blank.npy", 4 * coloured((64, 64), TAPS, seed))
        said = run(*words, noise_correlation="blank.npy", status=status).stderr
    assert "noise-correlation" in said


@needs_data
@pytest.mark.parametrize("name", ["quasar-sci.fits", "hst-galaxy.fits.gz"])
def test_blank_apertures_of_real_drizzled_frames(name):
    image = fits.getdata(DATA / "sky" / name).astype(float)
    ratio = scatter_over_error(["denoise", DATA / "sky" / name], image, blank_sky(image), 4, 2)
    assert 0.8 < ratio < 1.25


@needs_data
def test_real_weights_mean_the_same_as_an_extension_and_as_an_option():
    image, weights = (fits.getdata(DATA / f"sky/quasar-{part}.fits") for part in ("sci", "ivm"))
    labels = circles(blank_sky(image.astype(float)), 4, np.random.default_rng(0))
    hdus = [fits.PrimaryHDU(), fits.ImageHDU(image, name="SCI"), fits.ImageHDU(weights, name="WHT")]
    fits.HDUList(hdus).writeto("in.fits")
    by_option = denoise(image, weight_map=save("w.h5", weights), regions=save("l.h5", labels))
    log = run("denoise", "in.fits", regions="l.h5", output="out.h5", force=True).stderr
    assert_array_equal(flux_errors(read("out.h5")), flux_errors(by_option))
    assert "warning" not in log + by_option["log"]
    by_weights = np.sqrt(ndimage.sum(1 / weights, labels, range(1, labels.max() + 1)))
    assert 0.75 < np.mean(flux_errors(by_option) / by_weights) < 1


@needs_data
def test_a_real_scanned_movie():
    frames = tifffile.imread(DATA / "movies/two-photon.tif").astype(float)
    result = denoise(frames)
    assert found(result)[:2] == pytest.approx([0, 0.18], abs=0.02)
    assert np.sqrt(np.mean((result["estimate/mean"][0] - frames[1:].mean(0)) ** 2)) < 385
    assert "needs a frame of noise alone" in denoise(frames[0])["log"]
