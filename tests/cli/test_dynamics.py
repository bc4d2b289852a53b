"""Whole-image dynamics, its preview, and estimates at a stated resolution."""

import re
import sys
from pathlib import Path

import numpy as np
import optics
import pytest
import tifffile
from program import deconvolve, denoise, read, run, save, summary
from scenes import assert_error_bars, expose
from scipy import ndimage, signal
from verdicts import assert_same_run

BRIEF = {"warmup": 6, "draws": 6, "leapfrog_steps": 2, "gain": 1}
FWHM = np.sqrt(8 * np.log(2))


def widefield():
    run("psf", na=1.3, wavelength=520, voxel="0.25,0.1,0.1", size="13,17,17", output="psf.npy")
    return np.load("psf.npy")


def small_stack(shape=(6, 45, 14)):
    return expose(100 * optics.spots_in_depth((20, 60, 20), 1)[tuple(map(slice, shape))] + 3)


def test_a_widefield_stack_beats_richardson_lucy_and_is_called_approximate():
    psf = widefield()
    truth, counts = optics.photograph(optics.fibres_in_depth((26, 48, 48), 2), psf, 2000)
    done = run("deconvolve", save("in.h5", counts), psf="psf.npy", output="out.h5")
    result = read("out.h5")
    assert "approximate" in done.stdout and "approximate" in result["estimate@approximation"]
    assert "warning" not in done.stderr
    rival = optics.best_richardson_lucy(counts, psf, truth, 300)[0]
    assert optics.decibels(truth, result["estimate/mean"]) > rival
    assert_error_bars(result, truth, 0.85, most=0.92)
    assert_error_bars(result, truth, 0.7, truth > np.quantile(truth, 0.98))

    residuals = (counts - result["estimate/predicted"]) / np.sqrt(result["estimate/predicted"])
    assert residuals.std() == pytest.approx(0.97, abs=0.04)
    assert result["estimate@residual_size"] == pytest.approx(residuals.std(), abs=0.01)
    run("report", "out.h5", output="page.html", env={"NSHMC_PYTHON": sys.executable})
    assert "sampler is approximate" in Path("page.html").read_text()
    assert "approximate" in run("summary", "out.h5").stdout


def test_it_agrees_with_the_exact_chain_unless_its_step_is_far_too_long():
    psf = optics.ellipsoid((1, 0.8, 0.8))
    counts = expose(ndimage.convolve(small_stack((9, 10, 10)) + 20, psf, mode="wrap"))
    options = {"psf": "gaussian:1,0.8,0.8", "boundary": "periodic", "gain": 1, "offset": 0}
    options |= {"model": "positive", "lambda": 2, "chains": 1, "draws": 2500}
    exact = deconvolve(counts, accept="joint", **options)
    assert "estimate@approximation" not in exact

    def gaps(result):
        mean, std, mcse = (result[f"estimate/{name}"] for name in ("mean", "std", "mcse"))
        excess = (mean - exact["estimate/mean"]) ** 2 - mcse**2 - exact["estimate/mcse"] ** 2
        return np.mean(excess / std**2), np.mean(np.log(std / exact["estimate/std"]))

    squared_bias, spread = gaps(deconvolve(counts, **options))
    assert abs(squared_bias) < 0.05**2 and abs(spread) < 0.03
    wild = deconvolve(counts, step_size=1.8, **options)
    assert gaps(wild)[1] > 0.1
    assert re.search("unstable|temperature", wild["log"]) and summary()["warnings"]


def test_the_weight_is_found_and_a_short_warm_up_is_noticed():
    psf = optics.ellipsoid((1.5, 1, 1))
    _, counts = optics.photograph(optics.nuclei_in_depth((26, 40, 40), 1), psf, 300)
    weights = [
        deconvolve(counts, psf="gaussian:1.5,1,1", draws=5, seed=seed, warmup=warmup)[
            "posterior/lambda"
        ]
        for seed, warmup in [(1, 100), (2, 250)]
    ]
    assert weights[0].mean() == pytest.approx(weights[1].mean(), rel=0.1)
    hasty = deconvolve(100 * counts, psf="gaussian:1.5,1,1", gain=1, warmup=0, draws=5)
    assert "--warmup" in hasty["log"] and re.search("equilibrium|not settled", hasty["log"])


@pytest.mark.parametrize(("side", "accept"), [(21, "tile"), (61, "none")])
def test_a_wide_psf_on_a_plane_gets_whole_image_dynamics(side, accept):
    psf = optics.moffat(3, 2, side)
    truth, counts = optics.photograph(optics.spots(64 + side, 1), psf, 500)
    result = deconvolve(counts, psf=save("psf.h5", psf), chains=1, warmup=60, draws=60)
    assert f"accept = {accept}" in result["@config"]
    assert optics.decibels(truth, result["estimate/mean"]) > optics.decibels(truth, counts) + 6
    assert_error_bars(result, truth, 0.85)


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((6, 45, 14), {"psf": "gaussian:0.7,3,1", "resolution": "1,9,2", "chains": 2}),
        ((7, 41, 13), {"psf": "gaussian:0.7,1,1", "boundary": "periodic", "resolution": 2}),
        ((1, 45, 14), {"psf": "box:4", "accept": "none", "precision": "double"}),
    ],
)
def test_the_same_bits_on_any_split_and_across_stops(shape, options):
    words = ["deconvolve", save("in.h5", small_stack(shape).squeeze())]
    options = BRIEF | options | {"regions": save("at.h5", np.eye(*shape[1:])), "force": True}
    run(*words, output="whole.h5", **options)
    run(*words, output="split.h5", ranks=5, ranks_per_chain=5, threads=2, **options)
    assert_same_run(read("whole.h5"), read("split.h5"))
    for ranks in [1, 2, 1, 1, 1, 1, 1, 3]:
        run(
            *words, output="out.h5", resume=True, time_limit=1e-9, status=75, ranks=ranks, **options
        )
    run(*words, output="out.h5", resume=True, **options)
    assert_same_run(read("whole.h5"), read("out.h5"))


@pytest.mark.sanitize
@pytest.mark.parametrize("accept", ["none", "tile"])
@pytest.mark.parametrize(("boundary", "mode"), [("open", "reflect"), ("periodic", "wrap")])
def test_a_resolution_smooths_each_draw_as_scipy_does(accept, boundary, mode):
    options = BRIEF | {"psf": "gaussian:0.7,1,1", "accept": accept, "boundary": boundary}
    options |= {"chains": 1, "save_every": 1, "regions": save("at.h5", np.eye(20, 14))}
    sharp = deconvolve(small_stack((6, 20, 14)), **options)
    smooth = deconvolve(small_stack((6, 20, 14)), resolution="5,2,3", **options)
    draws = ndimage.gaussian_filter(
        sharp["draws/image"][0, :, 0], np.array([0, 5, 2, 3]) / FWHM, mode=mode
    )
    np.testing.assert_allclose(smooth["estimate/mean"], draws.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(smooth["estimate/std"], draws.std(axis=0, ddof=1), atol=1e-4)
    np.testing.assert_allclose(smooth["draws/image"][0, :, 0], draws, rtol=1e-5)
    np.testing.assert_array_equal(smooth["estimate@resolution"], [5, 2, 3])
    for name in ("posterior/region_flux", "estimate/predicted"):
        np.testing.assert_array_equal(smooth[name], sharp[name])


@pytest.mark.sanitize
@pytest.mark.parametrize("accept", ["none", "tile"])
def test_the_prediction_is_the_blurred_draw_with_its_exposure_and_background(accept):
    psf = np.random.default_rng(0).uniform(1, 2, (3, 5, 3))
    exposure = np.linspace(1, 3, 14) * np.ones((20, 1))
    result = deconvolve(
        small_stack((6, 20, 14)) * exposure + 4,
        psf=save("psf.h5", psf),
        accept=accept,
        exposure=save("t.h5", exposure),
        background=4,
        boundary="periodic",
        chains=1,
        **BRIEF | {"draws": 1},
    )
    blurred = ndimage.convolve(result["estimate/mean"], psf / psf.sum(), mode="wrap")
    np.testing.assert_allclose(result["estimate/predicted"], 4 + exposure * blurred, rtol=1e-4)


@pytest.mark.sanitize
def test_the_preview_is_richardson_lucy_with_momentum():
    psf, counts = optics.ellipsoid((0.7, 1, 1)), small_stack()
    done = run(
        "deconvolve",
        save("in.h5", counts),
        psf="gaussian:0.7,1,1",
        gain=1,
        offset=0,
        read_noise=0,
        preview=True,
        iterations=7,
        image="quick.tif",
        ranks=2,
    )
    assert "7 of Richardson-Lucy" in done.stdout and "warning" not in done.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["in.h5", "quick.tif"]
    seen = signal.convolve(np.ones(counts.shape), psf) + 0.01
    image = ahead = np.full(seen.shape, counts.mean())
    for k in range(7):
        ratio = counts / signal.convolve(ahead, psf, "valid")
        image, last = ahead * (1 + signal.convolve(ratio - 1, psf) / seen), image
        ahead = np.maximum(image / 2, image + k / (k + 3) * (image - last))
    np.testing.assert_allclose(tifffile.imread("quick.tif"), optics.inner(image, psf), rtol=2e-3)


def test_a_preview_stops_before_it_fits_the_noise_and_claims_no_error_bars():
    psf = optics.ellipsoid((1.5, 1, 1))
    truth, counts = optics.photograph(optics.spots_in_depth((28, 36, 36), 3), psf, 50)
    result = deconvolve(counts, psf="gaussian:1.5,1,1", preview=True)
    rival = optics.best_richardson_lucy(counts, psf, truth)[0]
    assert optics.decibels(truth, result["estimate/mean"]) > rival - 2
    assert np.isnan(result["estimate/std"]).all()
    assert "is a preview" in run("export", "out.h5", field="upper", output="a.tif", status=2).stderr


@pytest.mark.sanitize
def test_export_from_a_checkpoint_gives_the_draws_so_far():
    stack = np.stack([small_stack((6, 20, 14)) * (1 + time) for time in range(3)])
    words = ["deconvolve", save("in.h5", stack), "--axes=TZYX", "--psf=gaussian:0.7,1,1"]
    options = {"gain": 2, "offset": -3, "warmup": 2, "draws": 3, "chains": 2, "leapfrog_steps": 1}
    run(*words, output="whole.h5", save_every=1, **options)
    draws = read("whole.h5")["draws/image"].reshape(6, *stack.shape)

    def go_on(legs):
        for _ in range(legs):
            run(*words, output="out.h5", resume=True, time_limit=1e-9, status=75, **options)

    go_on(1)
    assert "still in warm-up" in run("export", "out.h5", output="a.npy", status=2).stderr
    go_on(18)
    said = run("export", "out.h5", output="mean.npy").stderr
    assert "from the 5 draws" in said and "6 planes have no draws yet" in said
    run("export", "out.h5.ckpt", field="std", output="std.npy")
    mean, std = np.load("mean.npy"), np.load("std.npy")
    for time, count in enumerate([6, 5]):
        np.testing.assert_allclose(mean[time], draws[:count, time].mean(axis=0), atol=1e-3)
        np.testing.assert_allclose(std[time], draws[:count, time].std(axis=0, ddof=1), atol=1e-3)
    assert np.isnan(mean[2]).all()


def test_a_dry_run_forecasts_a_time_that_grows_with_the_run():
    def minutes(draws):
        said = run("deconvolve", save("in.h5", small_stack()), psf="gaussian:1,1,1", gain=1,
                   draws=draws, output="out.h5", dry_run=True).stdout  # fmt: skip
        number, unit = re.search(r"^time +about (\d+) (\w+)", said, re.M).groups()
        return int(number) * {"s": 1 / 60, "minutes": 1, "hours": 60}[unit]

    assert minutes(10**8) > 30 * minutes(10**5) > 0


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"resolution": "2,3"}, "three as Z,Y,X"),
        ({"resolution": "1,-2,2"}, "three widths"),
        ({"resolution": 50}, "along Y, where the image has only 45"),
        ({"resolution": 2, "model": "subband"}, "--resolution under a blur needs --model positive"),
        (
            {"accept": "none", "model": "global"},
            "--accept none under a blur needs --model positive",
        ),
        ({"iterations": 5, "accept": "tile"}, "--iterations sets the start of --accept none"),
        ({"accept": "none", "sampler": "rwmh"}, "belongs to the wavelet models"),
        ({"preview": True, "output": None}, "--image FILE"),
    ],
)
def test_options_that_cannot_be_met(options, cause):
    done = run("deconvolve", save("in.h5", small_stack()[0]), psf="box:3", status=2,
               **{"output": "out.h5"} | options)  # fmt: skip
    assert cause in done.stderr


@pytest.mark.sanitize
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 1, 1), (2, 3, 5)])
def test_the_smallest_shapes_are_sampled(shape):
    result = denoise(
        expose(np.full(shape, 400.0)),
        accept="none",
        gain=1,
        offset=0,
        read_noise=0,
        boundary="periodic",
        axes="ZYX"[-len(shape) :],
        model="positive",
        draws=4000,
        **{"lambda": 1},
    )
    assert result["estimate/mean"] == pytest.approx(400, abs=70)
    assert np.all((result["estimate/std"] > 2) & (result["estimate/std"] < 26))
