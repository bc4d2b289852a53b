"""Blurred and sparse counts, as the plain command restores them."""

import sys

import numpy as np
import optics
import pytest
from astropy.io import fits
from program import deconvolve, denoise, read, run, save
from scenes import assert_error_bars, expose
from scipy import ndimage, signal, stats
from verdicts import FALSE_ALARM

PSF = optics.gaussian(1.2)
BRIEF = {"warmup": 50, "draws": 40}


def blur(image, psf=PSF):
    return ndimage.convolve(image, psf, mode="nearest")


def restore(image, **options):
    return deconvolve(image, psf="gaussian:1.2", **options)


def is_positive(result):
    return "model = positive" in result["@config"]


def grid_of_stars(flux, count, pitch=16, radius=4.5):
    y, x = np.mgrid[: count * pitch, : count * pitch]
    distance = np.hypot(y % pitch - pitch // 2, x % pitch - pitch // 2)
    labels = np.where(distance <= radius, 1 + y // pitch * count + x // pitch, 0)
    return flux * (distance == 0) * 1.0, labels


@pytest.mark.parametrize("scene, peak", [(optics.cells, 1000), (optics.spots, 30)])
def test_it_beats_richardson_lucy_at_its_best_and_its_error_bars_hold(scene, peak):
    psf = optics.gaussian(1.5)
    truth, counts = optics.photograph(scene(108, 7), psf, peak)
    result = deconvolve(counts, psf="gaussian:1.5")
    assert is_positive(result) and result["estimate@noise_slope"] == 1
    assert "warning" not in result["log"]
    rival = optics.best_richardson_lucy(counts, psf, truth)[0]
    assert optics.decibels(truth, result["estimate/mean"]) > rival
    assert_error_bars(result, truth, 0.85)
    assert_error_bars(result, truth, 0.75, truth > np.quantile(truth, 0.9))
    with pytest.raises(AssertionError, match="as many as"):
        assert_error_bars(result | {"estimate/std": 2 * result["estimate/std"]}, truth, 0.85)
    brightest = np.unravel_index(counts.argmax(), counts.shape)
    assert brightest in zip(result["posterior/probe_y"], result["posterior/probe_x"], strict=True)


def test_a_flat_disc_stays_flat():
    radii = optics.radii(96)
    counts = expose(blur(200 + 4800.0 * (radii < 30)))
    means = [restore(counts, seed=seed)["estimate/mean"][radii < 24] for seed in (1, 2, 3)]
    assert np.sqrt(np.mean((np.array(means) - 5000) ** 2)) < 40  # one seed varies by 1


@pytest.mark.parametrize("flux", [1e6, 1e7])
def test_a_bright_star_keeps_its_flux_and_has_no_rings(flux):
    psf, radii = optics.moffat(3), optics.radii(48)
    image = expose(blur(200 + flux * (radii == 0), psf))
    result = deconvolve(image, psf=save("psf.h5", psf), regions=save("at.h5", 1 * (radii <= 4.5)))
    mean, sky = result["estimate/mean"], 200 * np.sum(radii <= 4.5)
    assert mean.min() > 100 and np.abs(mean[radii > 6] - 200).max() < 3 * 200**0.5
    assert mean[radii <= 4.5].sum() - sky == pytest.approx(flux, rel=0.02)
    fluxes = result["posterior/region_flux"] - sky
    assert fluxes.std() == pytest.approx(flux**0.5, rel=0.5)
    assert abs(fluxes.mean() - flux) < 4 * fluxes.std()


@pytest.mark.parametrize("flux, sky", [(30, 0.1), (300, 200)])
def test_faint_sources_have_unbiased_fluxes_with_error_bars_that_hold(flux, sky):
    stars, labels = grid_of_stars(flux, 8)
    result = restore(expose(blur(stars + sky)), regions=save("at.h5", labels), **BRIEF)
    draws = result["posterior/region_flux"].reshape(-1, 64) - sky * np.sum(labels == 1)
    errors = (draws.mean(axis=0) - flux) / draws.std(axis=0)
    assert abs(errors.mean()) < stats.norm.isf(FALSE_ALARM / 2) / 8
    low, high = stats.chi2(63).ppf([FALSE_ALARM, 1 - FALSE_ALARM])
    assert low < 64 * errors.var() < high
    assert np.median(result["estimate/mean"][labels == 0]) == pytest.approx(sky, rel=0.3)
    assert result["estimate/mean"].mean() == pytest.approx(np.mean(stars + sky), rel=0.07)


@pytest.mark.parametrize("model", ["positive", "subband"])
def test_a_run_says_when_its_model_has_no_unbiased_flux(model):
    stars, labels = grid_of_stars(300, 2)
    result = restore(expose(blur(stars + 200)), regions=save("at.h5", labels), model=model, **BRIEF)
    assert ("posterior/region_flux" in result) == (model == "positive")
    assert ("--model positive measures it" in result["log"]) == (model != "positive")


def test_sparse_counts_are_denoised_by_it_and_a_flux_is_their_sum():
    truth = 0.05 + 2 * np.exp(-((optics.radii(96) / 10) ** 2))
    counts, where = expose(truth), optics.radii(96) < 12
    result = denoise(counts, regions=save("at.h5", where * 1))
    assert is_positive(result) and "warning" not in result["log"]
    assert np.mean((result["estimate/mean"] - truth) ** 2) < np.mean((counts - truth) ** 2) / 15
    assert_error_bars(result, truth, 0.85)
    flux, total = result["posterior/region_flux"], counts[where].sum()
    assert abs(flux.mean() - total) < 4 * np.sqrt(total / flux.size)
    assert flux.std() == pytest.approx(total**0.5, rel=4 / np.sqrt(2 * flux.size))


TRUTH = 400 * optics.galaxies(80, 3)


def error_of(result, truth=TRUTH, where=np.s_[:]):
    return np.sqrt(np.mean((result["estimate/mean"] - truth)[where] ** 2))


def test_a_cameras_gain_and_offset_only_change_the_units():
    counts = expose(blur(TRUTH))
    plain = restore(counts, **BRIEF)
    camera = restore(100 + counts / 4, gain=4, offset=100, read_noise=0, **BRIEF)
    np.testing.assert_allclose(camera["estimate/mean"], 100 + plain["estimate/mean"] / 4)
    np.testing.assert_allclose(camera["estimate/std"], plain["estimate/std"] / 4)
    fitted = restore(expose(blur(TRUTH), gain=2, offset=500, read=3), **BRIEF)
    assert is_positive(fitted)
    assert_error_bars(fitted, 500 + TRUTH / 2, 0.85)
    assert 2 * error_of(fitted, 500 + TRUTH / 2) < 1.3 * error_of(plain)


def test_exposure_and_background_are_taken_out():
    exposure = np.linspace(0.2, 3, 80) * np.ones((80, 1)) * 1e4
    exposure[30:34] = 0
    background = 20 + 15 * np.sin(np.arange(80) / 2)[:, None] * np.ones(80)
    image = expose(exposure * blur(TRUTH / 1e4) + background)
    maps = {"exposure": save("flat.h5", exposure), "background": save("sky.h5", background)}
    result = restore(image, **maps, **BRIEF)
    assert "does not fit" not in result["log"] and "5% of the pixels are missing" in result["log"]
    assert_error_bars(result, TRUTH / 1e4, 0.85)
    assert result["estimate/mean"].sum() * 1e4 == pytest.approx(TRUTH.sum(), rel=0.03)
    np.testing.assert_array_equal(result["observed_data/background"], background)
    run("report", "out.h5", output="page.html", env={"NSHMC_PYTHON": sys.executable})
    level = restore(expose(blur(TRUTH) + 50), background=50, **BRIEF)
    assert level["estimate/mean"].mean() == pytest.approx(TRUTH.mean(), rel=0.03)


@pytest.mark.parametrize("mapped", [False, True])
def test_a_subtracted_sky_gets_a_floor(mapped):
    stars = grid_of_stars(1e5, 2, 32)[0]
    light = blur(stars + 200)
    options = {"variance_map": save("map.h5", light)} if mapped else {"gain": 1}
    result = restore(expose(light) - 200.0, **options, **BRIEF)
    assert is_positive(result) and "floor" in result["log"]
    assert -45 < result["estimate@floor"] < result["estimate/mean"].min()
    assert abs(np.median(result["estimate/mean"])) < 2
    assert result["estimate/mean"].sum() == pytest.approx(4e5, rel=0.02)


def test_a_saturated_star_is_measured_from_its_wings():
    stars = grid_of_stars(1e5, 1, 40)[0]
    image = np.minimum(expose(blur(stars + 20)), 3000)
    assert image.sum() < 0.7e5 + 20 * 1600
    result = restore(image, saturation=3000)
    assert "saturated" in result["log"]
    assert result["estimate/mean"].sum() - 20 * 1600 == pytest.approx(1e5, rel=0.05)


@pytest.mark.parametrize("sampler", ["prox", "subgradient"])
def test_a_lopsided_periodic_blur_is_undone_in_place(sampler):
    psf = np.pad(optics.gaussian(1), ((3, 0), (0, 5)))
    image = expose(ndimage.convolve(TRUTH, psf, mode="wrap"))
    result = deconvolve(
        image, psf=save("psf.h5", psf), boundary="periodic", sampler=sampler, **BRIEF
    )
    assert error_of(result) < np.sqrt(np.mean((blur(TRUTH) - TRUTH) ** 2))
    assert result["sample_stats/acceptance_rate"].mean() > 0.5


def test_the_edges_of_a_crop_are_as_good_as_its_middle():
    truth = 100 + 900 * np.linspace(0, 1, 72) ** 2 * np.ones((72, 1))
    result = restore(expose(signal.convolve(truth, PSF, "valid")), **BRIEF)
    relative = result["estimate/mean"] / truth[5:-5, 5:-5] - 1
    assert np.abs(relative[:, [0, -1]].mean(axis=0)).max() < 0.04


def test_the_chandra_frame_is_restored(data):
    counts = fits.getdata(data / "sky/chandra-counts.fits")
    run("deconvolve", data / "sky/chandra-counts.fits", psf=data / "sky/chandra-psf.fits",
        output="out.h5", chains=1, warmup=40, draws=5, leapfrog_steps=20)  # fmt: skip
    result = read("out.h5")
    assert is_positive(result)
    assert result["estimate/mean"].sum() == pytest.approx(counts.sum(), rel=0.15)
    psf = fits.getdata(data / "sky/chandra-psf.fits")
    predicted = signal.fftconvolve(result["estimate/mean"], psf / psf.sum(), "same")
    replicas = np.random.default_rng(1).poisson(np.maximum(predicted, 0), (30, *counts.shape))
    smooth = ndimage.gaussian_filter(np.stack([predicted, counts, *replicas]), (0, 3, 3))
    found, *expected = np.corrcoef(smooth.reshape(32, -1))[0, 1:]
    assert found > 0.3, "a flat or shifted image would give about 0"
    assert found == pytest.approx(np.mean(expected), abs=4 * np.std(expected))
