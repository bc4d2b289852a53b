"""Noise maps, bad pixels and gaps, given or found in a FITS file."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData, VarianceUncertainty
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy, psnr
from program import denoise, read, run, save
from scenes import assert_error_bars, expose, held, stars
from skimage import data

CLEAN = data.camera()[96:256, 160:320].astype(float)
SIGMAS = np.linspace(4, 20, 160) + 0 * CLEAN
IMAGE = noisy(CLEAN, SIGMAS)
FLAGS = np.zeros(CLEAN.shape, np.int16)
FLAGS[20, 30], FLAGS[90, 100], FLAGS[140, 7] = 1, 4, 8192


def observe(extensions, part="", cards=(), **options):
    """`extensions` has arrays by name, or by (name, version)."""
    hdus = [fits.PrimaryHDU(header=fits.Header(cards))]
    for key, array in extensions.items():
        name, version = (key, None) if isinstance(key, str) else key
        hdus.append(fits.ImageHDU(array, name=name, ver=version))
    fits.HDUList(hdus).writeto("in.fits", overwrite=True)
    log = run("denoise", "in.fits" + part, output="out.h5", force=True, **options).stderr
    return {**read("out.h5"), "log": log}


def test_one_nan_changes_nothing_away_from_it():
    image = noisy(CLEAN, 10)
    plain = denoise(image)
    image[0, 0] = np.nan
    gappy = denoise(image)
    assert "haar" in gappy["@config"] and np.isnan(gappy["observed_data/image"][0, 0])
    change = (gappy["estimate/mean"] - plain["estimate/mean"]) / plain["estimate/std"]
    assert np.sqrt(np.mean(change[32:, 32:] ** 2)) < 0.1
    assert psnr(CLEAN, gappy["estimate/mean"]) > psnr(CLEAN, plain["estimate/mean"]) - 0.05


@pytest.mark.parametrize("where", [np.s_[::5, ::7], np.s_[60:90, 60:90], np.s_[:, :60]])
def test_gaps_keep_the_pilot_and_get_wider_error_bars(where):
    image = noisy(CLEAN, 10)
    plain = denoise(image)["estimate/mean"]
    image[where] = np.nan
    result, seen = denoise(image), ~np.isnan(image)
    assert psnr(CLEAN[seen], result["estimate/mean"][seen]) > psnr(CLEAN[seen], plain[seen]) - 0.3
    assert 0.85 < held(result, CLEAN)[seen].mean() < 0.96
    assert held(result, CLEAN)[~seen].mean() > 0.7


@pytest.mark.parametrize("sigmas", [SIGMAS, np.random.default_rng(1).uniform(8, 24, CLEAN.shape)])
def test_a_noise_map_keeps_the_pilot(sigmas):
    image = noisy(CLEAN, sigmas)
    result = denoise(image, noise_map=save("map.h5", sigmas))
    without = denoise(image, noise_map="map.h5", boundary="open")
    assert psnr(CLEAN, result["estimate/mean"]) > psnr(CLEAN, without["estimate/mean"]) + 0.5
    for half in np.split(held(result, CLEAN), 2, axis=1):
        assert 0.84 < half.mean() < 0.96
    assert "warning" not in result["log"]


def test_a_map_that_holds_shot_noise_gives_stars_their_errors():
    photons, labels = stars(1e6)
    image = expose(photons + 200)
    result = observe({"SCI": image, "ERR": np.sqrt(image)}, regions=save("labels.h5", labels))
    spread = result["posterior/region_sum"].std(axis=(0, 1, 2)).mean()
    assert spread == pytest.approx(np.sqrt(image[labels == 1].sum()), rel=0.07)
    assert_error_bars(result, photons + 200, 0.85, labels > 0)


def test_the_three_kinds_of_map_and_their_extensions_agree():
    sigmas = 2 ** np.round(np.log2(SIGMAS))  # so that squares and inverses are exact
    image = noisy(CLEAN, sigmas)
    expected = denoise(image, noise_map=save("map.h5", sigmas), mask=save("m.h5", FLAGS == 0))
    assert_array_equal(expected["observed_data/noise"], sigmas)
    for option, name, power in [("noise", "ERR", 1), ("variance", "VAR", 2), ("weight", "WHT", -2)]:
        options = {
            f"{option}_map": save("map.h5", sigmas**power),
            "bad_pixels": save("b.h5", FLAGS),
        }
        found = observe({"SCI": image, name: sigmas**power, "DQ": FLAGS})
        assert name in found["log"] and "DQ" in found["log"] and "warning" not in found["log"]
        for result in (denoise(image, **options), found):
            assert_array_equal(result["posterior/pixel"], expected["posterior/pixel"])


@pytest.mark.sanitize
def test_extensions_are_matched_by_version_and_can_be_passed_over():
    plain = denoise(IMAGE, draws=2)["posterior/pixel"]
    chips = {("SCI", 1): IMAGE, ("ERR", 1): SIGMAS, ("SCI", 2): IMAGE, ("ERR", 2): 2 * SIGMAS}
    assert observe(chips, ":SCI,2", draws=2)["estimate@sigma"] == 8
    assert observe(chips, sigma=3, draws=2)["estimate@sigma"] == 3
    assert_array_equal(observe(chips, no_extensions=True, draws=2)["posterior/pixel"], plain)
    for empty in (None, 0 * SIGMAS, np.nan * SIGMAS):
        assert_array_equal(observe({"SCI": IMAGE, "ERR": empty}, draws=2)["posterior/pixel"], plain)


@pytest.mark.parametrize(
    ("cards", "bad"),
    [({"TELESCOP": "JWST"}, 1), ({"TELESCOP": "HST", "DETECTOR": "IR"}, 2), ({}, 3)],
)
def test_each_observatory_has_its_own_bad_flags(cards, bad):
    log = observe({"SCI": IMAGE, "DQ": FLAGS}, cards=cards, draws=1)["log"]
    assert f"{100 * bad / FLAGS.size:.3g}% of the pixels are missing" in log


def test_astropys_ccddata():
    CCDData(IMAGE, VarianceUncertainty(SIGMAS**2), FLAGS > 0, unit="adu").write("ccd.fits")
    assert "MASK" in run("denoise", "ccd.fits", output="out.h5").stderr
    assert_allclose(read("out.h5")["observed_data/noise"], SIGMAS)


def test_weights_that_are_exposure_times_are_scaled():
    result = observe({"SCI": IMAGE, "WHT": 5e4 / SIGMAS**2})
    assert_allclose(result["observed_data/noise"], SIGMAS, rtol=0.07)
    assert "relative" in result["log"] and "warning" not in result["log"]


@pytest.mark.parametrize("unit", [1, 0.1])
def test_inverse_variances_given_as_a_noise_map_get_a_warning(unit):
    log = denoise(unit * IMAGE, noise_map=save("map.h5", (unit * SIGMAS) ** -2), draws=1)["log"]
    assert "the noise map and the pixels disagree" in log and "--weight-map" in log


@pytest.mark.sanitize
def test_a_border_of_zeros_in_a_map_is_missing():
    sigmas = np.pad(SIGMAS[4:-4, 4:-4], 4)
    result = denoise(np.where(sigmas, IMAGE, 0), noise_map=save("map.h5", sigmas), draws=4)
    assert "9.75% of the pixels are missing" in result["log"]
    assert np.abs(result["estimate/mean"] - CLEAN)[sigmas == 0].mean() < 20
