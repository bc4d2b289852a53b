"""Stars' fluxes and positions, against the truth and the Cramer-Rao bound."""

import numpy as np
import optics
import pytest
import star_fields as sf
from program import deconvolve, run, save
from scenes import expose
from scipy import signal, stats
from verdicts import FALSE_ALARM

SKY = 200
PSF = sf.moffat(2.5, reach=10)
QUICK = {"warmup": 40, "draws": 60, "chains": 2}
BLENDED, SATURATED, EDGE, MISFIT, ON_PEAK, FORCED = 1, 2, 4, 8, 16, 32


def field(count=5, pitch=20, ratios=(10, 30, 100, 300), psf=PSF, seed=0):
    stars = sf.grid(count, pitch, [psf.flux_at(ratio, SKY) for ratio in ratios], seed)
    return stars, SKY + psf.draw((count * pitch,) * 2, stars)


def listing(stars):
    np.savetxt("stars.csv", stars[:, :2], delimiter=",", header="x,y", comments="")
    return "stars.csv"


def measured(result, stars, plane=0):
    """The errors and the error bars of a catalogue that has those stars and no others."""
    means, sds = sf.catalogue(result, plane)
    rows, false = sf.match(means, stars, 1.5)
    assert np.all(rows >= 0) and not false.any()
    return means[rows] - stars, sds[rows]


def assert_standard(errors, sds):
    """Each column's errors are as large as its error bars say, and have no bias."""
    z = np.reshape(errors / sds, (len(errors), -1))
    low, high = stats.chi2(len(z)).interval(1 - FALSE_ALARM)
    assert np.all((low < np.sum(z**2, 0)) & (np.sum(z**2, 0) < high)), sf.rms(z, 0)
    assert np.all(np.abs(z.mean(0)) * len(z) ** 0.5 < stats.norm.isf(FALSE_ALARM / 2)), z.mean(0)


@pytest.mark.parametrize("psf", [sf.moffat(1.8, reach=10), sf.airy(3, reach=12)])
def test_lone_stars_and_pairs_are_measured_at_the_bound(psf):
    stars = field(7, 22, (15, 40, 100, 200), psf)[0]
    stars = np.vstack([stars[:25], sf.with_companions(stars[25:], psf.fwhm, [1, 2, 5], 0)])
    light = SKY + psf.draw((154, 154), stars)
    result = sf.restore(expose(light), psf, **QUICK)
    errors, sds = measured(result, stars)
    assert_standard(errors, sds)
    widths = np.mean(sds / psf.bounds(stars, light), 0)
    assert np.all((widths > 0.9) & (widths < 1.25))
    assert np.count_nonzero(result["stars/flags"] & BLENDED) == 48


def test_a_very_bright_star_leaves_the_sky_level_and_keeps_its_flux_and_centroid():
    psf = sf.Optics(lambda x, y: np.exp(-(x**2 + y**2) / 2), 2.355)
    stars = np.array([[15.5, 15.5, 1e5], [44.3, 40.8, 1e7]])
    image = expose(600 + psf.draw((64, 64), stars))
    result = deconvolve(image, psf="gaussian:1", gain=1, **QUICK)
    errors, sds = measured(result, stars)
    assert np.all(np.abs(errors) < 4 * sds)
    assert np.min((result["estimate/mean"] - 600) / result["estimate/std"]) > -5
    points = (result["estimate/mean"] - result["estimate/diffuse"])[32:, 32:]
    drawn = [np.average(at, weights=points) for at in 32 + np.indices(points.shape)[::-1]]
    np.testing.assert_allclose([*drawn, points.sum()], stars[1] + errors[1], rtol=1e-5)


def test_gaussian_noise_on_a_subtracted_sky():
    stars, light = field()
    image = light - SKY + np.random.default_rng(0).normal(0, 15, light.shape)
    assert_standard(*measured(sf.restore(image, PSF, sigma=15, stars="auto", **QUICK), stars))


def test_fluxes_are_in_the_files_units_under_a_gain_a_flat_and_a_background():
    stars, light = field(ratios=(20, 60, 200))
    flat = np.linspace(0.5, 1.5, 100) * np.ones((100, 1))
    glow = np.linspace(0, 300, 100)[:, None] * np.ones(100)
    image = expose(3 * (flat * light + glow), gain=3, offset=100, read=4)
    maps = {"exposure": save("flat.h5", flat), "background": save("glow.h5", glow)}
    result = sf.restore(image, PSF, gain=3, offset=100, read_noise=4, **maps, **QUICK)
    assert_standard(*measured(result, stars))


@pytest.mark.parametrize("psf", ["moffat:2.5,3", "stars"])
def test_the_catalogue_scales_with_the_units(psf):
    image = expose(field(3, ratios=(30, 100, 300))[1])
    found = [
        sf.catalogue(
            deconvolve(unit * image, psf=psf, gain=1 / unit, warmup=10, draws=10, chains=1)
        )
        for unit in (1.0, 2.0**-60, 2.0**40)
    ]
    for (means, _), unit in zip(found[1:], (2.0**-60, 2.0**40), strict=True):
        assert np.all(np.abs(means / [1, 1, unit] - found[0][0]) < 3 * found[0][1])


def test_listed_stars_are_kept_however_faint_and_have_no_bias():
    stars = sf.grid(10, 12, [0, PSF.flux_at(1.5, SKY)], 0)
    image = expose(SKY + PSF.draw((120, 120), stars))
    result = sf.restore(image, PSF, gain=1, stars=listing(stars), **QUICK)
    means, sds = sf.catalogue(result)
    for own in (stars[:, 2] == 0, stars[:, 2] > 0):
        assert_standard(means[own, 2] - stars[own, 2], sds[own, 2])
    forced = result["stars/flags"][:, 0] & FORCED > 0
    assert forced.sum() > 90
    np.testing.assert_allclose(means[forced, :2], stars[forced, :2], atol=0.1 * PSF.fwhm)
    limits = np.quantile(result["posterior/star_flux"], 0.95, (0, 1))
    assert stats.binom(100, 0.95).ppf(FALSE_ALARM) <= np.sum(stars[:, 2] < limits)


def test_a_rough_list_is_refined_in_its_own_order_and_counts_in_the_whole_file():
    stars, light = field(ratios=(20, 100))
    rough = listing(stars + np.random.default_rng(0).uniform(-0.7, 0.7, stars.shape))
    result = sf.restore(expose(light), PSF, gain=1, stars=rough, crop="40:100,20:100", **QUICK)
    inside = np.flatnonzero((stars[:, 0] > 40) & (stars[:, 1] > 20))
    means, sds = sf.catalogue(result)
    assert list(result["stars/star"]) == list(inside + 1) and "outside" in result["log"]
    assert_standard(means + [40, 20, 0] - stars[inside], sds)


def test_flags_name_what_is_wrong():
    stars = np.array([[20, 20, 2e4], [60.3, 20, 3e5], [0.6, 60, 2e4], [60, 60.2, 2e4]])
    y, x = np.indices((96, 96))
    galaxy = 900 * np.exp(-np.hypot(x - 60, y - 60) / 6)
    light = SKY + PSF.draw((96, 96), stars) + signal.fftconvolve(galaxy, PSF.stamp(), "same")
    image = np.minimum(expose(light), 8000)
    result = sf.restore(image, PSF, gain=1, saturation=8000, stars=listing(stars), **QUICK)
    assert list(result["stars/flags"][:, 0]) == [0, SATURATED, EDGE, ON_PEAK]
    errors, sds = measured(result, stars)
    assert np.all(np.abs(errors[:3]) < 4 * sds[:3])


def test_a_crowded_field_shows_its_gain_and_its_close_pairs():
    random = np.random.default_rng(0)
    stars = np.column_stack([random.uniform(0, 63, (200, 2)), 500 * (1 + random.pareto(1.2, 200))])
    pair = np.array([[30, 30, 1e5], [31, 30.5, 5e4]])
    light = SKY + PSF.draw((64, 64), np.vstack([stars, pair]))
    result = sf.restore(expose(4 * light, 4, 1000), PSF, warmup=20, draws=20, chains=1)
    assert 1 / result["estimate@noise_slope"] == pytest.approx(4, rel=0.3)
    means = sf.catalogue(result)[0]
    np.testing.assert_allclose(means[sf.match(means, pair, 0.3)[0], 2], pair[:, 2], rtol=0.15)


@pytest.mark.parametrize("gain", [None, 1])
def test_stars_are_not_taken_for_noise_that_grows_with_brightness(gain):
    psf = sf.airy(3, reach=12)
    light = field(10, 21, np.geomspace(5, 1000, 100), psf, seed=4)[1]
    said = sf.restore(expose(light, seed=4), psf, gain=gain, warmup=0, draws=4, chains=1)["log"]
    assert "stars are found" in said and "depends on brightness" not in said


def test_galaxies_stay_in_the_diffuse_field():
    y, x = np.indices((128, 128)) % 32 - 16
    scene = 500 * np.exp(-np.hypot(x, 1.5 * y) / 2.5)
    stars = sf.grid(3, 32, [3e3, 2e4], 0) + [16, 16, 0]
    light = SKY + signal.fftconvolve(scene, PSF.stamp(), "same") + PSF.draw(scene.shape, stars)
    result = sf.restore(expose(light), PSF, **QUICK)
    measured(result, stars)
    assert np.sum(result["estimate/diffuse"] - SKY) == pytest.approx(scene.sum(), rel=0.05)


@pytest.mark.parametrize("options", [{"stars": "none"}, {"sigma": 15}, {"boundary": "periodic"}])
def test_options_that_ask_for_no_stars_get_none(options):
    result = sf.restore(expose(field()[1]), PSF, warmup=2, draws=4, chains=1, **options)
    assert "stars/x" not in result and "posterior/star_flux" not in result


def test_a_scene_without_stars_gives_the_bits_of_stars_none():
    image = expose(signal.fftconvolve(300 * optics.galaxies(96, 1), PSF.stamp(), "same") + 30)
    both = [sf.restore(image, PSF, stars=rule, warmup=4, draws=4) for rule in (None, "none")]
    assert both[0]["estimate/mean"].tobytes() == both[1]["estimate/mean"].tobytes()


def test_an_oversampled_psf_places_undersampled_stars():
    fine = sf.moffat(4 * 1.2, reach=30).stamp()
    inside = (np.arange(8) - 3.5) / 8
    point = sf.moffat(1.2).pattern
    psf = sf.Optics(lambda x, y: sum(point(x + u, y + v) for u in inside for v in inside), 1.5, 7)
    stars, light = field(ratios=(50, 200), psf=psf)
    result = deconvolve(expose(light), psf=save("fine.h5", fine), psf_oversample=4, **QUICK)
    assert_standard(*measured(result, stars))


@pytest.mark.parametrize("stamp", [np.ones((3, 3)), sf.moffat(3, reach=2).stamp()])
def test_a_psf_that_is_cut_off_keeps_its_total(stamp):
    points = np.zeros((48, 48))
    points[8::16, 8::16] = 2e4
    image = expose(SKY + signal.convolve2d(points, stamp / stamp.sum(), "same"))
    result = deconvolve(image, psf=save("psf.h5", stamp), gain=1, **QUICK)
    stars = np.array([[x, y, 2e4] for y, x in np.argwhere(points)])
    assert_standard(*measured(result, stars))


def test_positions_refer_to_the_centre_of_a_psf_whose_core_is_elsewhere():
    psf = sf.Optics(lambda x, y: PSF.pattern(x - 2, y + 1), PSF.fwhm, 12)
    stars, light = field(psf=psf)
    for rule in (None, listing(stars)):
        assert_standard(*measured(sf.restore(expose(light), psf, stars=rule, **QUICK), stars))


def test_each_plane_has_its_own_stars():
    fields = [field(count=3, ratios=(20, 100), seed=seed)[0] for seed in (1, 2)]
    fields[1] = fields[1][:6]
    movie = expose(np.stack([SKY + PSF.draw((60, 60), stars) for stars in fields]))
    result = sf.restore(movie, PSF, gain=1, **QUICK)
    assert result["posterior/star_x"].shape == (2, 60, 9, 2)
    run("export", "out.h5", field="stars", output="stars.csv")
    table = np.genfromtxt("stars.csv", delimiter=",", names=True)
    for plane, stars in enumerate(fields):
        rows = table[table["plane"] == plane]
        order, false = sf.match(np.column_stack([rows["x"], rows["y"]]), stars, 0.5)
        assert np.all(order >= 0) and not false.any()
        assert_standard(rows["flux"][order] - stars[:, 2], rows["flux_sd"][order])


def test_net_flux_is_a_regions_flux_less_the_sky():
    stars, light = field(pitch=24)
    np.savetxt("at.txt", np.column_stack([stars[:, :2], np.full(25, 3)]))
    sf.restore(expose(light), PSF, regions="at.txt", **QUICK)
    run("summary", "out.h5", csv="regions.csv")
    table = np.genfromtxt("regions.csv", delimiter=",", names=True)
    assert_standard(table["net_flux"] - stars[:, 2], table["net_flux_sd"])


def test_an_inferred_psf_gives_the_fluxes_and_serves_another_run():
    psf = sf.lopsided(2.5, 40)
    stars, light = field(6, 24, np.geomspace(20, 600, 36), psf)
    result = deconvolve(expose(light), psf="stars", **QUICK)
    errors, sds = measured(result, stars)
    bright = stars[:, 2] > np.quantile(stars[:, 2], 0.7)
    assert np.all(np.abs(errors / stars)[bright, 2] < 0.02)
    assert 0.6 < sf.rms(errors[:, 2] / sds[:, 2]) < 1.4
    assert "varies" not in result["log"]
    run("export", "out.h5", field="psf", output="psf.fits")
    again = deconvolve(expose(light, seed=1), psf="psf.fits", **QUICK)
    assert np.all(np.abs(measured(again, stars)[0] / stars)[bright, 2] < 0.02)
    # The PSF's uncertainty is common to all stars, so it correlates their fluxes.
    shared = [
        np.corrcoef(own["posterior/star_flux"][..., :6].reshape(-1, 6).T)[np.triu_indices(6, 1)]
        for own in (result, again)
    ]
    assert shared[0].mean() > 0.15 > abs(shared[1].mean())


def test_a_psf_that_varies_is_reported_and_its_stars_are_flagged():
    stars = field(6, 24, (100, 300))[0]
    light = sum(sf.moffat(2.2 + star[0] / 150).draw((144, 144), [star]) for star in stars)
    result = deconvolve(expose(SKY + light), psf="stars", gain=1, warmup=10, draws=10)
    assert "varies" in result["log"] and np.any(result["stars/flags"] & MISFIT)
