"""What is not signal is found before sampling, and misfit is found after it, with its place."""

import re
import sys
from pathlib import Path

import numpy as np
import optics
import pytest
from astropy.io import fits
from oracles import noisy, scene
from program import deconvolve, denoise, read, run, save
from scenes import assert_error_bars, expose, held, stars
from scipy import ndimage
from verdicts import assert_same_run

BLUR = "gaussian:1.5"
BRIEF = {"warmup": 40, "draws": 15, "chains": 1}


def field(side=128, seed=1, sd=1.5):
    """The truth and its counts, from 50 to 300."""
    psf = optics.gaussian(sd)
    shapes = optics.cells(side + len(psf) - 1, seed)
    return optics.photograph(0.2 + shapes / shapes.max(), psf, 300, seed)


def write_fits(pixels, **cards):
    fits.writeto("in.fits", pixels, fits.Header(cards), overwrite=True)
    done = run("denoise", "in.fits", output="out.h5", force=True)
    return read("out.h5") | {"log": done.stderr}


def test_hot_pixels_are_left_out_counted_and_flagged():
    truth, counts = field()
    hot = ([0, 30, 64, 100], [50, 31, 127, 90])
    counts[hot] += 3000
    Path("at.txt").write_text("x y radius\n31 30 4\n60 60 4\n")
    result = deconvolve(counts, psf=BLUR, regions="at.txt")
    assert "4 pixels are sharper" in result["log"] and "warning" not in result["log"]
    assert np.array_equal(np.nonzero(result["estimate/flags"]), hot)
    assert set(result["estimate/flags"][hot]) == {2} and result["estimate/flags"].dtype == np.uint8
    assert held(result, truth, 3)[hot].all() and result["estimate@fits"] == 1
    np.testing.assert_array_equal(result["observed_data/image"], counts)
    run("export", "out.h5", field="flags", output="flags.npy")
    np.testing.assert_array_equal(np.load("flags.npy"), result["estimate/flags"])
    assert "or with the fit" in run("summary", "out.h5", csv="table.csv").stdout
    assert list(np.genfromtxt("table.csv", delimiter=",", names=True)["flags"]) == [2, 0]
    run("report", "out.h5", output="page.html", env={"NSHMC_PYTHON": sys.executable})
    page = Path("page.html").read_text()
    assert "verdict good" in page and "Flags" in page and "flagged pixels: 1." in page

    kept = deconvolve(counts, psf=BLUR, outliers="keep", **BRIEF)
    assert not np.any(kept["estimate/flags"] & 2) and np.all(kept["estimate/flags"][hot] == 8)
    assert kept["log"].count("does not fit") == 1 and kept["estimate@fits"] == 0
    x, y = map(int, re.search(r"worst at x (\d+), y (\d+)", kept["log"]).groups())
    assert (y, x) in zip(*hot, strict=True)


@pytest.mark.parametrize("sd", [1.07, 2])
def test_hits_of_ten_sigma_are_found_alone_and_in_tracks(sd):
    truth, counts = field(160, 2, sd)
    hits = optics.cosmic_rays(counts.shape, 3)
    counts += np.round(10 * np.sqrt(ndimage.gaussian_filter(truth, sd)) * hits)
    result = deconvolve(counts, psf=f"gaussian:{sd}", gain=1)
    found = result["estimate/flags"] & 2 > 0
    assert found[hits].mean() >= 0.95 and found[~hits].sum() <= 0.05 * hits.sum()
    assert_error_bars(result, truth, 0.8, ndimage.binary_dilation(hits, iterations=3))


@pytest.mark.parametrize(("fwhm", "shape"), [(1.8, "moffat"), (3, "moffat"), (3, "airy")])
def test_bright_stars_between_pixels_are_no_outliers(fwhm, shape):
    random = np.random.default_rng(0)
    fine = getattr(optics, shape)(5 * fwhm, side=105)
    sky = np.zeros((5 * 90, 5 * 90))
    sky[tuple(random.integers(0, 450, (2, 25)))] = 10 ** random.uniform(3, 7, 25)
    light = np.maximum(optics.signal.fftconvolve(sky, fine, "same"), 0)
    counts = expose(light.reshape(90, 5, 90, 5).sum(axis=(1, 3)) + 20)
    psf = save("psf.h5", fine.reshape(21, 5, 21, 5).sum(axis=(1, 3)))
    said = run("deconvolve", save("in.h5", counts), psf=psf, gain=1, output="o.h5", dry_run=True)
    assert "sharper" not in said.stderr


@pytest.mark.parametrize("limit", [255, 4095, 65535, 3000.5])
def test_saturation_is_found_without_a_keyword(limit):
    light, _ = stars(30 * limit, count=2)
    counts = np.minimum(expose(ndimage.gaussian_filter(light, 0.5) + 20), limit)
    found, given = (
        deconvolve(counts, psf="moffat:3.2,3", gain=1, saturation=own, **BRIEF)
        for own in (None, limit)
    )
    assert f"{np.sum(counts == limit)} pixels are saturated" in found["log"]
    np.testing.assert_array_equal(found["estimate/flags"] & 4 > 0, counts == limit)
    bright = counts > 0.2 * limit
    assert found["estimate/mean"][bright].sum() == pytest.approx(
        given["estimate/mean"][bright].sum(), rel=0.03
    )
    kept = deconvolve(counts, psf="moffat:3.2,3", gain=1, saturation="none", **BRIEF)
    assert "saturated" not in kept["log"] and "saturation = none" in kept["@config"]


@pytest.mark.sanitize
@pytest.mark.parametrize("whole", [False, True])
def test_clipped_negatives_get_one_warning_that_names_them(whole):
    image = np.maximum(noisy(np.where(scene(96, 96) > 110, 100.0, 0), 8), 0)
    result = denoise(image.round() if whole else image)
    assert "clipped at 0" in result["log"] and result["log"].count("warning") == 1
    assert np.mean(result["estimate/flags"] == 4) > 0.1


@pytest.mark.parametrize("level", [0, 0.02, 0.5, 3])
def test_a_dark_sky_of_true_zeros_is_neither_padding_nor_clipping(level):
    counts = expose(
        ndimage.gaussian_filter(stars(3000, count=2)[0] * (stars(1, count=2)[1] > 0), 1.5) + level
    )
    for image in (counts, counts / 2.7):
        said = run("deconvolve", save("in.h5", image), psf=BLUR, output="out.h5", dry_run=True)
        assert not re.search("padding|clipped|saturated|sharper", said.stderr)


@pytest.mark.parametrize("level", [0.02, 0.5])
@pytest.mark.parametrize("gain", [1, 0.25])
def test_bright_stars_on_a_dark_sky_leave_the_gain_right_and_no_photon_an_outlier(level, gain):
    sky = np.zeros((96, 96))
    sky[[20, 70, 40], [30, 60, 3]] = 3e5, 5e4, 1e6
    image = expose(ndimage.gaussian_filter(sky, 1.5) + level, gain)
    result = deconvolve(image, psf=BLUR, warmup=0, draws=1, chains=1)
    assert result["estimate@noise_slope"] == pytest.approx(1 / gain, rel=0.15)
    assert not np.any(result["estimate/flags"] & 7)


def test_shot_noise_is_found_in_the_few_bright_patches_of_a_small_blurred_frame():
    psf = optics.gaussian(2)
    shapes = optics.cells(64 + len(psf) - 1, 20)
    light = optics.signal.fftconvolve(500 + 4500 * shapes / shapes.max(), psf, "valid")
    result = deconvolve(expose(light, 2, 100, 3), psf="gaussian:2")
    assert result["estimate@noise_slope"] == pytest.approx(0.5, rel=0.3)
    assert not result["estimate/flags"].any() and "warning" not in result["log"]


def test_the_lower_tail_of_read_noise_is_no_misfit_but_a_dead_pixel_is():
    image = expose(np.full((96, 96), 8.0), 2, 100, 3)
    sigma = np.sqrt(8 + 3**2) / 2
    image[30, 40], image[70, 20] = 104 - 4.5 * sigma, 104 - 9 * sigma
    result = deconvolve(image, psf=BLUR, gain=2, offset=100, read_noise=3, **BRIEF)
    assert result["estimate/flags"][70, 20] == 8 and not result["estimate/flags"][:60].any()


def test_a_wedge_of_zeros_is_missing():
    truth, counts = field(96)
    wedge = np.add.outer(np.arange(96), 2 * np.arange(96)) < 70
    result = deconvolve(np.where(wedge, 0, counts), psf=BLUR)
    assert (
        f"{wedge.sum()} pixels of 0 at the edge" in result["log"] and result["estimate@fits"] == 1
    )
    np.testing.assert_array_equal(result["estimate/flags"], wedge)
    assert_error_bars(result, truth, 0.8, ndimage.binary_dilation(wedge, iterations=3) & ~wedge)
    kept = deconvolve(np.where(wedge, 0, counts), psf=BLUR, padding="keep", **BRIEF)
    assert not np.any(kept["estimate/flags"] & 1) and "warning" in kept["log"]


@pytest.mark.sanitize
def test_the_pixels_win_over_a_header_whose_gain_is_of_other_units():
    light = ndimage.gaussian_filter(field(48)[0], 6)
    scaled = write_fits((16 * expose(light)).astype("u2"), EGAIN=1)
    assert scaled["estimate@noise_slope"] == 16 and "multiple of 16" in scaled["log"]
    assert write_fits((16 * expose(light)).astype("u2"), EGAIN=1 / 16)["estimate@noise_slope"] == 16
    setting = write_fits(expose(2 * light, gain=2), GAIN=120)
    assert "plainly disagree" in setting["log"]
    assert setting["estimate@sigma"] == pytest.approx(np.sqrt(light.mean() / 2), rel=0.15)


@pytest.mark.sanitize
@pytest.mark.parametrize(("cards", "shape"), [({"BAYERPAT": "RGGB"}, (128, 128)), ({}, (127, 125))])
def test_each_lattice_of_a_bayer_pattern_is_denoised_alone(cards, shape):
    filters = np.tile([[0.5, 1], [1, 0.3]], (64, 64))
    truth = (3 * ndimage.gaussian_filter(field()[0], 2) * filters)[: shape[0], : shape[1]]
    counts = expose(truth)
    result = write_fits(counts, **cards)
    assert "Bayer" in result["log"] and "warning" not in result["log"]
    assert result["estimate@noise_slope"] == pytest.approx(1, rel=0.15)
    assert optics.decibels(truth, result["estimate/mean"]) > optics.decibels(truth, counts) + 4
    np.testing.assert_array_equal(result["observed_data/image"], counts)
    Path("at.txt").write_text("x y radius\n31 40 3\n")
    run("denoise", "in.fits", regions="at.txt", output="out.h5", force=True, ranks=2)
    result = read("out.h5")
    assert (result["regions/x"], result["regions/y"]) == (31, 40)
    inside = np.hypot(*(np.indices(shape).T - [40, 31]).T) <= 3
    assert result["posterior/region_sum"].mean() == pytest.approx(
        result["estimate/mean"][inside].sum()
    )


@pytest.mark.parametrize("options", [{}, {"accept": "none"}, {"model": "adaptive", "sigma": 12}])
def test_a_patch_of_misfit_is_found_at_an_edge_by_every_model(options):
    _, counts = field(96)
    counts[40:50, 86:] += np.random.default_rng(0).normal(0, 45, (10, 10)).round()
    result = deconvolve(counts, psf=BLUR, outliers="keep", **BRIEF | options)
    flagged = result["estimate/flags"] == 8
    assert flagged[40:50, 86:].mean() > 0.9 and flagged.sum() == flagged[28:62, 74:].sum()
    assert re.search(r"worst at x (8[6-9]|9\d), y 4\d ", result["log"])


@pytest.mark.sanitize
def test_flags_do_not_depend_on_the_split_and_name_a_volumes_slice():
    counts = expose(np.full((5, 50, 20), 100.0))
    counts[3, 24:26, 7] += 500
    counts[1, 15:19, 3:9] = 20
    options = {"psf": "gaussian:1,1.3,1.3", "gain": 1, "warmup": 10, "draws": 5}
    alone = deconvolve(counts, **options)
    assert np.all(alone["estimate/flags"][3, 24:26, 7] == 2) and "plane 1 (" in alone["log"]
    split = deconvolve(counts, ranks=5, threads=2, **options)
    assert_same_run(alone, split)
    assert alone["@warnings"] == split["@warnings"]


def crowded(seed, count, least, sd):
    """Stars with a power law of fluxes, at a gain of 4.62."""
    random, sky = np.random.default_rng(seed), np.zeros((100, 100))
    np.add.at(sky, tuple(random.integers(0, 100, (2, count))), least * random.pareto(1.2, count))
    return expose(ndimage.gaussian_filter(sky, sd) + 700, 4.62, 1044, seed=seed)


def test_a_doubtful_gain_leaves_noise_in_the_darkest_sky_but_not_in_a_dead_pixel():
    image = crowded(3, 2500, 1000, 0.9)
    darkest = image.min()
    for dead in (False, True):
        image[50, 50] *= not dead
        result = deconvolve(image, psf="gaussian:0.9", stars="none", **BRIEF)
        assert "the gain cannot be told" in result["log"]
        noiseless = -result["estimate@noise_intercept"] / result["estimate@noise_slope"]
        assert 900 < noiseless < darkest


def test_a_misfit_at_a_star_without_shot_noise_asks_for_the_gain():
    image = crowded(0, 1500, 500, 1.1)
    blind, given = (
        deconvolve(image, psf="gaussian:1.1", gain=gain, stars="none") for gain in (None, 4.62)
    )
    assert blind["estimate@noise_slope"] == 0
    assert re.search("does not fit.*bright source.*give --gain", blind["@warnings"])
    assert "warning" not in given["log"]


def test_a_crowded_field_asks_for_its_gain_and_shows_where_it_is_not_fitted(data):
    said = run("denoise", data / "sky/m2.fits", output="out.h5").stderr
    assert "give --gain" in said and said.count("warning") == 1
    words = ["deconvolve", data / "sky/m2.fits", "--psf", data / "sky/m2-psf.fits", "--stars=none"]
    said = run(*words, output="blind.h5").stderr
    assert "give --gain" in said and said.count("warning") == 1
    run(*words, gain=4.62, output="out.h5", force=True)
    result = read("out.h5")
    assert re.search("does not fit.*worst at x.*bright source", result["@warnings"])
    assert not np.any(result["estimate/flags"] & 2)


def test_a_psf_nearly_as_large_as_the_frame_is_checked_to_the_edge(data):
    run("deconvolve", data / "sky/jwst-image.fits", psf=data / "sky/jwst-psf.fits", output="out.h5")
    result = read("out.h5")
    assert np.isfinite(result["estimate@residual_size"] + result["estimate@residual_correlation"])
    edge, inner = (np.median(result["estimate/mean"][:, columns]) for columns in (0, slice(5, 15)))
    assert edge == pytest.approx(inner, rel=0.25)


def test_a_drizzled_frame_that_is_taken_as_white_gets_one_warning_of_its_noise(data):
    said = run(
        "denoise",
        data / "sky/quasar-sci.fits",
        weight_map=data / "sky/quasar-ivm.fits",
        output="out.h5",
        noise_correlation="none",
    ).stderr
    assert said.count("warning") == 1 and "not white" in said
