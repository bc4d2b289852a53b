"""Stacks that are restored as volumes."""

import sys
from pathlib import Path

import numpy as np
import optics
import pytest
import tifffile
from oracles import noisy
from program import deconvolve, denoise, read, run, save
from scenes import assert_error_bars, expose
from scipy import ndimage
from verdicts import assert_same_run

BRIEF = {"warmup": 6, "draws": 4, "leapfrog_steps": 3, "chains": 1}
SHORT = {"warmup": 40, "draws": 25, "chains": 1, "leapfrog_steps": 30}


def test_spots_are_restored_better_than_by_richardson_lucy_with_a_report():
    psf = optics.ellipsoid((1.5, 1, 1))
    truth, counts = optics.photograph(optics.spots_in_depth((28, 36, 36), 3), psf, 200)
    labels = np.zeros(truth.shape, int)
    labels[2:12, 3:15, 4:20] = 5
    result = deconvolve(counts, psf="gaussian:1.5,1,1", regions=save("at.h5", labels), **SHORT)
    assert "along Z" in result["log"] and result["observed_data@axes"] == "ZYX"
    mean = result["estimate/mean"]
    assert optics.decibels(truth, mean) > optics.best_richardson_lucy(counts, psf, truth, 250)[0]
    assert_error_bars(result, truth, 0.8, most=0.92)

    flux, sums = result["posterior/region_flux"], result["posterior/region_sum"]
    assert flux.shape == (1, 25, 1, 1, 1)
    assert abs(flux.mean() - truth[labels > 0].sum()) < 4 * flux.std()
    assert sums.mean() == pytest.approx(mean[labels > 0].sum(), rel=1e-6)
    probes = tuple(result[f"posterior/probe_{axis}"] for axis in "zyx")
    np.testing.assert_allclose(
        result["posterior/pixel"].mean(axis=1).ravel(), mean[probes], rtol=1e-6
    )
    run("summary", "out.h5", csv="table.csv")
    assert Path("table.csv").read_text().splitlines()[1].startswith("5,1920,11.5,8.5,6.5,")
    run("report", "out.h5", output="page.html", truth=save("truth.h5", truth),
        env={"NSHMC_PYTHON": sys.executable})  # fmt: skip
    assert "maximum projections" in Path("page.html").read_text()


def test_each_channel_and_time_has_its_own_volume_and_psf():
    truth = np.full((2, 10, 2, 16, 18), 20.0)
    places = {(t, c): (3 + 2 * t + c, 6 + 3 * c, 7 + 4 * t) for t in (0, 1) for c in (0, 1)}
    widths, image = [(1, 0.6, 0.6), (0.6, 1.2, 1.2)], truth.copy()
    for (t, c), (z, y, x) in places.items():
        truth[t, z, c, y, x] += 1e5
        image[t, :, c] = ndimage.gaussian_filter(truth[t, :, c], widths[c], mode="wrap")
    tifffile.imwrite("in.tif", expose(image).astype("u2"), imagej=True, metadata={"axes": "TZCYX"})
    run("deconvolve", "in.tif", psf="gaussian:1,0.6,0.6+gaussian:0.6,1.2,1.2", gain=1, offset=0,
        boundary="periodic", output="out.h5", image="mean.tif", ranks=2, **SHORT)  # fmt: skip
    mean = tifffile.imread("mean.tif")
    for (t, c), (z, y, x) in places.items():
        assert mean[t, z, c, y, x] == pytest.approx(1e5, rel=0.1)
    assert read("out.h5")["posterior/pixel"].shape[-1] == 4


def test_the_prior_is_rougher_along_the_longer_side_of_a_voxel():
    def roughness_of_z(spacing):
        flat = expose(np.full((12, 20, 20), 30.0)).astype("f4")
        metadata = {"axes": "ZYX", "unit": "um", "spacing": spacing}
        tifffile.imwrite("in.tif", flat, imagej=True, resolution=(10, 10), metadata=metadata)
        run("deconvolve", "in.tif", psf="gaussian:1,1,1", gain=1, output="out.h5", force=True,
            save_every=5, **SHORT)  # fmt: skip
        draws = read("out.h5")["draws/image"]
        return np.diff(draws, axis=-3).std() / np.diff(draws, axis=-1).std()

    assert roughness_of_z(0.1) == pytest.approx(1, abs=0.15)
    assert roughness_of_z(0.3) > 1.25


@pytest.mark.sanitize
def test_a_volume_has_the_same_bits_on_any_split_and_across_stops():
    save("in.h5", expose(100 * optics.spots_in_depth((5, 110, 14), 1)))
    mask = np.ones((5, 110, 14))
    mask[2, 50:55] = 0
    words = [
        "deconvolve",
        "in.h5",
        "--psf=gaussian:0.7,0.5,0.5",
        "--gain=1",
        "--mask",
        save("m.h5", mask),
    ]
    words += [
        "--regions",
        save("at.h5", np.eye(110, 14)),
        "--background",
        save("b.h5", 0.1 * mask[0]),
    ]
    run(*words, output="whole.h5", **BRIEF)
    said = run(*words, output="split.h5", ranks=3, ranks_per_chain=3, **BRIEF).stdout
    assert "3 ranks an image" in said
    assert_same_run(read("whole.h5"), read("split.h5"))
    for ranks in [1, 2, 1]:
        run(*words, output="out.h5", resume=True, time_limit=1e-9, status=75, ranks=ranks, **BRIEF)
    run(*words, output="out.h5", resume=True, **BRIEF)
    assert_same_run(read("whole.h5"), read("out.h5"))


@pytest.mark.sanitize
def test_a_widefield_psf_as_large_as_the_stack_runs():
    run("psf", na=1.2, wavelength=500, voxel="0.3,0.1,0.1", size="8,16,16", output="psf.tif")
    result = deconvolve(expose(np.full((8, 16, 16), 50.0)), psf="psf.tif", gain=1, **BRIEF)
    assert result["estimate/mean"].mean() == pytest.approx(50, rel=0.1)


def test_a_bead_under_a_widefield_psf_is_gathered_from_its_haze():
    """The chain starts from the data, so one that does not move fails."""
    run("psf", na=1.2, wavelength=500, voxel="0.3,0.1,0.1", size="7,15,15", output="psf.h5")
    psf, truth = read("psf.h5")["image"], np.full((8, 16, 16), 5.0)
    truth[4, 8, 8] += 2e4
    image = expose(ndimage.convolve(truth, psf / psf.sum(), mode="wrap"))
    result = deconvolve(
        image, psf="psf.h5", gain=1, offset=0, boundary="periodic", chains=1, draws=25
    )
    core = np.s_[3:6, 7:10, 7:10]
    assert image[core].sum() < 0.5 * 2e4
    assert result["estimate/mean"][core].sum() == pytest.approx(truth[core].sum(), rel=0.05)


@pytest.mark.parametrize(
    "shape, options, cause",
    [
        ((32, 32), {}, "no Z axis"),
        ((2, 6, 32, 32), {}, "--axes"),
        ((6, 32, 32), {"axes": "TYX"}, "no Z axis"),
        ((6, 32, 32), {"model": "adaptive"}, "a PSF with slices needs --model positive"),
        ((6, 32, 32), {"mask": "other.h5"}, "--mask"),
        ((6, 32, 32), {"regions": "other.h5"}, "--regions"),
        ((6, 32, 32), {"memory": 0.001}, "needs"),
        ((3, 6, 32, 32), {"axes": "CZYX", "psf": "gaussian:1,1,1+box:3"}, "2 channels"),
    ],
)
def test_what_does_not_fit_is_refused(shape, options, cause):
    save("other.h5", np.ones((5, 32, 32)))
    done = run("deconvolve", save("in.h5", noisy(np.zeros(shape), 1)), output="out.h5", status=2,
               **{"psf": "gaussian:1,1,1"} | options)  # fmt: skip
    assert cause in done.stderr


@pytest.mark.parametrize("shot", [False, True])
def test_a_z_stack_is_denoised_with_its_neighbouring_slices(shot):
    truth = 80 * optics.fibres_in_depth((20, 80, 80), 2, (1.6, 1.3, 1.3))
    image = expose(truth) if shot else noisy(truth, 5)
    alone, together = denoise(image), denoise(image, axes="ZYX")
    assert "--axes" in alone["log"] and "--axes" not in together["log"]
    gain = [optics.decibels(truth, result["estimate/mean"]) for result in (together, alone)]
    assert gain[0] - gain[1] > 1.5
    assert_error_bars(together, truth, 0.85)
    assert_error_bars(together, truth, 0.8, truth > np.quantile(truth, 0.9))
    assert_same_run(together, denoise(image, axes="ZYX", ranks=3))


@pytest.mark.sanitize
def test_slices_that_are_unrelated_repeated_or_gappy_lose_nothing():
    truth = 100 * np.stack([optics.cells(64, seed) for seed in range(4)])
    gappy = noisy(truth, 5)
    gappy[1, 10:20] = np.nan
    for image, clean in [
        (noisy(truth, 5), truth),
        (gappy[[0] * 4], truth[[0] * 4]),
        (gappy, truth),
    ]:
        results = [denoise(image, sigma=5, axes=axes, bases=1) for axes in ("ZYX", "TYX")]
        together, alone = (optics.decibels(clean, result["estimate/mean"]) for result in results)
        assert together > alone - 0.1
