"""Calibration on each image, fluxes, and what a result says of its own fit."""

import csv
import sys
from pathlib import Path

import numpy as np
import optics
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy, scene
from program import broken, deconvolve, denoise, read, run, save, summary
from scenes import assert_error_bars, expose, held, stars
from scipy import ndimage, stats
from skimage import color, data
from verdicts import FALSE_ALARM

HUBBLE = 255 * color.rgb2gray(data.hubble_deep_field())[:512, :512]


@pytest.mark.parametrize(
    ("clean", "sigma"), [(HUBBLE, 10), (data.brick(), 25), (data.grass()[:256, :256], 25)]
)
def test_intervals_hold_on_unlike_images(clean, sigma):
    image = noisy(clean, sigma)
    known = denoise(image, sigma=sigma)
    assert 0.86 < held(known, clean).mean() < 0.95
    assert held(known, clean, 2.576).mean() > 0.96
    assert held(denoise(image), clean).mean() > 0.8
    assert known["@warnings"] == "" and 0.9 < known["estimate@residual_size"] < 1.15


@pytest.mark.parametrize(
    "photons",
    [
        6 * optics.cells(192, 31) + 0.3,
        12 * optics.fibres(192, 32, 1.2) + 0.3,
        data.text() * (8 / 255),
    ],
    ids=["membranes", "fibres", "text"],
)
def test_intervals_hold_on_the_brightest_of_a_few_photons(photons):
    """The filter flattens such ridges, and passes little noise there."""
    result = denoise(expose(photons, read=1), gain=1)
    assert_error_bars(result, photons, 0.86, most=0.8)
    assert_error_bars(result, photons, 0.8, photons >= np.quantile(photons, 0.9), most=0.75)


def test_coverage_exposes_a_broken_sampler():
    clean = HUBBLE[:128, :128]
    result = denoise(
        noisy(clean, 10), sigma=10, step_size=18, leapfrog_steps=2, **broken("untested")
    )
    assert not 0.86 < held(result, clean).mean() < 0.95


def check_fluxes(name):
    photons, labels = stars(440, count=16, pitch=16)
    result = denoise(noisy(photons + 200, 15), regions=save("labels.h5", labels))
    draws, truth = (
        result[f"posterior/{name}"].reshape(-1, 256),
        np.sum((photons + 200)[labels == 1]),
    )
    assert stats.ttest_1samp(draws.mean(axis=0), truth).pvalue > FALSE_ALARM, "biased"
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    assert (
        stats.binomtest(int(np.sum((low < truth) & (truth < high))), 256, 0.89).pvalue > FALSE_ALARM
    )
    assert draws.std(axis=0).mean() == pytest.approx(15 * np.sqrt(69), rel=0.05)


def test_faint_stars_keep_their_flux():
    check_fluxes("region_flux")
    with pytest.raises(AssertionError, match="biased"):
        check_fluxes("region_sum")


def test_a_flux_takes_its_missing_pixels_from_the_draws():
    image, labels = noisy(scene(40, 40), 2), np.zeros((40, 40))
    labels[5:15, 5:15], labels[30:33, 30:33] = 1, 2
    image[8:10, 8:10] = image[labels == 2] = np.nan
    result = denoise(image, sigma=2, regions=save("labels.h5", labels), save_every=1, draws=200)
    flux, draws = result["posterior/region_flux"], result["draws/image"]
    assert_allclose(flux[..., 1], draws[..., labels == 2].sum(-1))
    rest = flux[..., 0] - draws[..., 8:10, 8:10].sum((-2, -1)) - np.nansum(image[labels == 1])
    assert stats.kstest(rest.ravel(), stats.norm(0, 2 * np.sqrt(96)).cdf).pvalue > FALSE_ALARM


def circles(text, **options):
    Path("stars.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    words = {"regions": "stars.txt", "sigma": 1, "output": "out.h5", "force": True, "bases": 1}
    return run("denoise", save("in.h5", noisy(np.zeros((30, 50)), 1)), **words, **options)


@pytest.mark.sanitize
@pytest.mark.parametrize(
    "text",
    [
        "10.5 12 4.5\n40 20 3\n",
        "# x y r\n 10.5\t12  4.5 # bright\n\n40 20 3",
        'My stars\r\n"X";"Y";"Radius (px)";\r\n10,5;12;4,5;\r\n;;;\r\n40;20;3;\r\n'.encode(
            "utf-16"
        ),
        '\ufeffname,radius,y,x\n"a, b",4.5,12,10.5\nc,3,20,4e1\n',
    ],
)
def test_circles_become_a_table_of_fluxes(text):
    circles(text)
    said = run("summary", "out.h5", csv="table.csv").stdout
    assert said.splitlines()[1].startswith("region_flux[1]") and "flat prior" in said
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    y, x = np.mgrid[:30, :50]
    draws = read("out.h5")["posterior/region_flux"].reshape(-1, 2).T
    for row, own, (cx, cy, r) in zip(rows, draws, [(10.5, 12, 4.5), (40, 20, 3)], strict=True):
        expected = [np.sum(np.hypot(x - cx, y - cy) <= r), cx, cy, own.mean(), own.std(ddof=1)]
        expected += [*np.quantile(own, [0.05, 0.95]), 0]
        assert [float(value) for value in list(row.values())[1:9]] == pytest.approx(expected)
    assert "--force" in run("summary", "out.h5", csv="table.csv", status=2).stderr


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n4 5\n", "line 2: it has 2 values"),
        ("1,5,2,3\n", "line 1: it has 4 values"),
        ("x,y,r\n#VALUE!,2,3\n", "line 2: the x is '#VALUE!'"),
        ("1 2 -3\n", "radius is -3"),
        ("1 2 3\n1e300 2 3\n", "line 2: the circle at x = 1e+300"),
        ("hello\n", "neither an image nor a table"),
    ],
)
def test_bad_circles_are_refused(text, cause):
    assert cause in circles(text, status=2, ranks=2).stderr


def test_circles_keep_their_labels_and_share_no_pixel():
    assert "overlap" in circles("id,x,y,r\n7,10,10,3\n5,13,10,3\n").stderr
    result, (y, x) = read("out.h5"), np.mgrid[:30, :50]
    assert_array_equal(result["posterior/region"], [5, 7])
    assert_array_equal(result["regions/area"], np.sum((np.hypot(x - 10, y - 10) <= 3) & (x < 12)))


def test_every_warning_reaches_the_result_the_summary_and_the_report():
    image = scene(200, 200) + ndimage.gaussian_filter(noisy(np.zeros((200, 200)), 20), 0.6)
    result = denoise(
        image, draws=4, bases=1, regions=save("labels.h5", np.eye(200)), noise_correlation="none"
    )
    warned = [line[16:] for line in result["log"].splitlines() if line.startswith("nshmc: warning")]
    assert "not white" in warned[0] and "--draws" in warned[-1]
    assert result["@warnings"].split("\n") == summary()["warnings"] == warned
    assert warned[0] in run("summary", "out.h5").stderr
    run("report", "out.h5", output="page.html", csv="t.csv", env={"NSHMC_PYTHON": sys.executable})
    page = Path("page.html").read_text()
    assert 'class="verdict bad"' in page and page.index("not white") < page.index("region_flux[1]")
    assert "Standardised residuals" in page and "asinh" in page
    assert Path("t.csv").read_text().startswith("label,area,x,y,flux,")


def test_a_level_that_cannot_be_measured_gets_no_absurd_figure():
    y, x = np.indices((32, 32))
    ramp = 2304 * x + 512 * y
    assert "uncertain by over 100%," in denoise(np.minimum(ramp, 3 * (87381 - ramp)))["log"]


def test_the_residuals_are_checked_against_the_noise():
    image = noisy(scene(128, 128), 10)
    result = denoise(image, sigma=10)
    residual, std = (image - result["estimate/mean"]) / 10, result["estimate/std"] / 10
    assert result["estimate@residual_size"] == pytest.approx(
        np.mean(residual**2 + std**2) ** 0.5, 0.01
    )
    assert abs(result["estimate@residual_correlation"]) < 0.1
    assert "the residuals are 0.5" in denoise(image, sigma=20)["log"]
    assert "--sigma and the pixels disagree" in denoise(image, sigma=5)["@warnings"]
    smeared = denoise(noisy(data.camera()[100:228, 200:328], 2), sigma=20, model="subband")
    assert (
        "neighbouring residuals" in smeared["log"] and len(smeared["@warnings"].splitlines()) == 1
    )
    sharp = deconvolve(noisy(ndimage.uniform_filter(scene(64, 64), 3), 2), psf="box:3", bases=1)
    assert 0.8 < sharp["estimate@residual_size"] < 1.1 and "not fit" not in sharp["log"]
