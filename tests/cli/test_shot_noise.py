"""Detectors: finding their noise model, and results in the file's units."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from images import pixels_of
from numpy.testing import assert_allclose
from oracles import noisy, psnr, scene
from program import denoise, read, run, save
from scenes import CONFOCAL, confocal, expose, held, stars
from scipy import stats
from skimage import data as samples
from verdicts import FALSE_ALARM, assert_same_run

BRIEF = {"warmup": 0, "draws": 1, "chains": 1}


def light(peak, side=256):
    return (scene(side, side) - 38) / 165 * peak


def with_header(image, **cards):
    fits.PrimaryHDU(image, fits.Header(cards)).writeto("in.fits", overwrite=True)
    done = run("denoise", "in.fits", output="out.h5", force=True)
    return {**read("out.h5"), "log": done.stderr, "said": done.stdout}


@pytest.mark.parametrize(
    ("peak", "gain", "offset", "read_noise"),
    [(5, 1, 0, 0), (6, 0.5, 100, 1.5), (100, 20, 2000, 2), (10000, 2, 500, 3)],
)
def test_a_camera_is_measured_and_keeps_its_flux(peak, gain, offset, read_noise):
    photons = light(peak)
    image = expose(photons, gain, offset, read_noise)
    result = denoise(image)
    assert result["estimate@noise_slope"] == pytest.approx(1 / gain, rel=0.1)
    assert np.sum(result["estimate/mean"] - offset) == pytest.approx(np.sum(image - offset), 0.003)
    truth = offset + photons / gain
    assert psnr(truth, result["estimate/mean"]) > psnr(truth, image) + 10
    assert 0.85 < held(result, truth)[photons > np.quantile(photons, 0.9)].mean() < 0.99
    assert "warning" not in result["log"]


@pytest.mark.parametrize("name", CONFOCAL)
def test_real_confocal_frames(data, name):
    frame, average = confocal(name)
    result = denoise(frame, ranks=2)
    assert psnr(average, result["estimate/mean"]) > psnr(average, frame) + 4
    as_they_are = denoise(frame, saturation="none", ranks=2)
    assert as_they_are["estimate/mean"].sum() == pytest.approx(frame.sum(), rel=0.005)
    assert "warning" not in as_they_are["log"]
    assert all("are saturated, at 255" in line for line in result["@warnings"].splitlines())


@pytest.mark.parametrize(
    "image",
    [
        noisy(scene(200, 200), 10),
        noisy(samples.camera(), 25).clip(0, 255).round(),
        noisy(255 * samples.shepp_logan_phantom(), 25).clip(0, 255).round(),
        noisy(samples.coins(), 10),
    ],
)
def test_white_noise_is_gaussian_even_when_clipped(image):
    assert denoise(image, **BRIEF)["estimate@noise_slope"] == 0


@pytest.mark.parametrize(
    ("options", "shot"),
    [
        ({"sigma": "auto"}, False),
        ({"model": "adaptive"}, False),
        ({"wavelet": "db2"}, False),
        ({"noise": "gaussian"}, False),
        ({"bases": 1, "noise": "auto"}, True),
        ({"model": "subband", "gain": 1}, True),
    ],
)
def test_the_options_of_version_1_0_keep_gaussian_noise(options, shot):
    result = denoise(expose(light(200, 128)), **options, **BRIEF)
    assert (result["estimate@noise_slope"] > 0) == shot


@pytest.mark.parametrize("gain", [1, 2.5])
def test_bright_stars_have_their_own_shot_noise(gain):
    photons, labels = stars(1e6)
    cards = {"GAIN": gain, "RDNOISE": 0} if gain != 1 else {}
    fits.PrimaryHDU(expose(photons + 200, gain), fits.Header(cards)).writeto("in.fits")
    done = run("denoise", "in.fits", regions=save("labels.h5", labels), output="out.h5")
    expected = np.sqrt(np.sum((photons + 200)[labels == 1])) / gain
    for name in ("region_flux", "region_sum"):
        spread = read("out.h5")[f"posterior/{name}"].std(axis=(0, 1, 2)).mean()
        assert spread == pytest.approx(expected, rel=0.07)
    assert ("header" if cards else "counts") in done.stdout and "warning" not in done.stderr


def test_headers_are_believed_until_the_pixels_disagree():
    image = expose(light(300), 4, 50, 2)
    for cards in ({"GAIN": 4.1}, {"GAIN": 120, "EGAIN": 4.1}, {"CCDGAIN": "4.1"}):
        assert with_header(image, **cards)["estimate@noise_slope"] == 1 / 4.1
    stale = with_header(image, GAIN=1.0)
    assert stale["estimate@noise_slope"] == pytest.approx(0.25, rel=0.1)
    assert "(GAIN), but the pixels plainly disagree" in stale["log"]
    assert with_header(noisy(scene(128, 128), 3), GAIN=1.0)["estimate@noise_slope"] == 0
    assert (
        with_header(expose(light(300)) + 0.5, GAIN=2, BUNIT="ELECTRONS")["estimate@noise_slope"]
        == 1
    )
    given = denoise(image, gain=1, **BRIEF)
    assert given["estimate@noise_slope"] == 1 and "disagree with the --gain" in given["log"]


@pytest.mark.sanitize
@pytest.mark.parametrize("model", [None, "subband"])
@pytest.mark.parametrize("colour", [False, True])
def test_all_outputs_are_of_the_same_draws_on_any_split(model, colour):
    photons = light(60, 70)[..., None] * [1, 0.5, 2] if colour else light(60, 70)
    image = expose(photons, 2, 100, 1)
    image[5:9, 60:] = np.nan
    labels = np.kron([[1, 0], [2, 3]], np.ones((35, 35)))
    options = {"model": model, "gain": 2, "saturation": 128, "save_every": 1, "draws": 6}
    options |= {"regions": save("labels.h5", labels), "warmup": 6, "bases": 2}
    result = denoise(image, **options)
    draws = result["draws/image"]
    assert_allclose(result["estimate/mean"], draws.mean((0, 1, 2)), atol=1e-3)
    assert_allclose(result["estimate/std"], draws.std((0, 1, 2), ddof=1), atol=1e-3)
    probes = draws[..., result["posterior/probe_y"], result["posterior/probe_x"]]
    assert_allclose(result["posterior/pixel"], probes.swapaxes(-1, -2) if colour else probes)
    assert_allclose(result["posterior/region_sum"][:, :, :, 1], draws[..., labels == 2].sum(-1))
    split = {"ranks": 4, "ranks_per_chain": 2, "env": {"OMP_NUM_THREADS": 2}}
    assert_same_run(result, denoise(image, **options, **split))


def test_each_channel_has_its_own_law():
    gains = np.array([0.5, 2, 8])
    photons = light(200)[..., None] * [1, 0.6, 1.5]
    result = denoise(expose(photons, gains))
    assert_allclose(result["estimate@noise_slope"], 1 / gains, rtol=0.1)
    truth = np.moveaxis(photons / gains, -1, 0)
    assert_allclose(result["estimate/mean"].sum((1, 2)), truth.sum((1, 2)), rtol=0.003)
    assert held(result, truth).mean((1, 2)).min() > 0.85


def test_a_resumed_run_and_the_stored_config_give_the_same_bits():
    image = expose(light(40, 150), 3, 10, 1)
    image[70, 70] = np.nan
    whole = denoise(image, regions=save("labels.h5", np.eye(150)))
    Path("run.ini").write_text(whole["@config"])
    words = {"config": "run.ini", "output": "again.h5", "resume": True}
    for ranks in (1, 2):
        run("denoise", **words, ranks=ranks, time_limit=1e-9, status=75)
    run("denoise", **words, ranks=3)
    assert_same_run(whole, read("again.h5"))


def test_saturated_pixels_are_lower_limits():
    photons = stars(1e5)[0] + 200
    image = expose(photons).clip(0, 3000)
    for result in (denoise(image, saturation=3000), with_header(image, SATURATE=3000)):
        clipped = image == 3000
        assert result["estimate/mean"][clipped].min() > 3000
        assert held(result, photons)[clipped].mean() > 0.8
        assert f"{clipped.sum()} pixels are saturated" in result["@warnings"]
    assert "saturated" not in with_header(expose(photons), SATURATE=3000)["log"]


def test_a_dithered_picture_gets_a_warning():
    dithered = 255.0 * (np.random.default_rng(0).random((96, 96)) < np.linspace(0.2, 0.8, 96))
    assert "warning: the pixels have only two values" in denoise(dithered)["log"]
    dithered[0, :2] = 100, 101
    assert "two values" not in denoise(dithered)["log"]


def test_a_few_sparse_planes_are_counted_in_their_warning():
    stack = np.stack([expose(light(peak, 128), seed=i) for i, peak in enumerate([30, 30, 0.2])])
    assert "too sparse for this model in 1 of the 3 planes" in denoise(stack, gain=1)["log"]


def test_sparse_counts_get_a_warning_under_wavelets():
    result = denoise(expose(light(0.2, 128)), **BRIEF | {"noise": "auto", "bases": 2})
    assert "too sparse" in result["log"] and result["estimate@noise_slope"] == 1
    padded = denoise(np.pad(expose(light(160, 128), 2, 500, 2), 20), **BRIEF)
    assert "sparse" not in padded["log"] and padded["estimate@noise_slope"] > 0


@pytest.mark.parametrize("axis", [0, 1])
def test_stripes_get_a_warning(axis):
    image = noisy(scene(256, 256), 10)
    stripes = np.expand_dims(noisy(np.zeros(256), 5, seed=1), 1 - axis)
    log = denoise(image + stripes, **BRIEF)["log"]
    assert f"stripes: each {['row', 'column'][axis]}" in log
    assert "stripes" not in denoise(noisy(samples.brick(), 5), **BRIEF)["log"]


def test_padding_does_not_change_sigma():
    image = noisy(scene(48, 48), 10)
    sigma = denoise(image, **BRIEF)["estimate@sigma"]
    assert sigma == pytest.approx(10, rel=0.08)
    for padding in (1, 10, (0, 41)):
        assert denoise(np.pad(image, padding), **BRIEF)["estimate@sigma"] == pytest.approx(
            sigma, 0.01
        )


def test_degrade_makes_a_camera():
    flat = save("flat.h5", np.full((200, 200), 2.0))
    run("degrade", flat, gain=1.5, offset=100, output="counts.h5")
    counts = np.round((pixels_of("counts.h5") - 100) * 1.5).astype(int).clip(0, 9)
    expected = np.diff(np.r_[0, stats.poisson.cdf(range(9), 3), 1]) * counts.size
    assert stats.chisquare(np.bincount(counts.ravel()), expected).pvalue > FALSE_ALARM
    run("degrade", flat, gain=4, read_noise=6, saturation=20, output="read.h5")
    assert pixels_of("read.h5").var() == pytest.approx((8 + 36) / 16, rel=4 * np.sqrt(2 / 200**2))
    run("degrade", flat, noise="poisson", saturation=3, output="clipped.h5")
    assert pixels_of("clipped.h5").max() == 3


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("denoise --gain -2", "--gain: '-2'"),
        ("denoise --read-noise -1", "--read-noise: '-1'"),
        ("denoise --offset nan", "--offset: 'nan'"),
        ("denoise --noise gaussian --gain 2", "--noise is gaussian"),
        ("denoise --sigma 3 --noise poisson", "--sigma is the level"),
        ("denoise --offset 5 --saturation 5", "above --offset"),
        ("denoise --saturation -500", "no pixel is below"),
        ("denoise --variance-map in.h5 --gain 2", "--variance-map takes the place of --gain"),
        ("denoise --weight-map in.h5 --noise-map in.h5", "both give the noise"),
        ("denoise --weight-map other.h5", "--weight-map: 'other.h5' is 3 x 4"),
        ("denoise --bad-pixels other.h5", "--bad-pixels: 'other.h5' is 3 x 4"),
        ("degrade --sigma 3 --gain 2", "--sigma is the level"),
    ],
)
def test_bad_noise_options_are_refused(words, cause):
    save("other.h5", np.ones((3, 4)))
    ranks = 2 if words.startswith("denoise") else 1
    log = run(*words.split(), save("in.h5", scene(20, 20)), output="out.h5", status=2, ranks=ranks)
    assert cause in log.stderr and log.stderr.count("nshmc:") == 1
    assert not list(Path().glob("out.h5*"))
