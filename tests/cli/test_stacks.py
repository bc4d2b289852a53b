"""The planes of a stack share their channel's noise, and a blank one spoils no other."""

import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy, scene
from program import deconvolve, denoise, read, run, save
from scenes import expose
from scipy import ndimage
from verdicts import assert_same_run

CLEAN = scene(48, 64)
BRIEF = {"warmup": 6, "draws": 4, "chains": 1}
MODELS = {
    "pilot": (denoise, {}),
    "slices": (denoise, {"axes": "ZYX"}),
    "mapped": (denoise, {"noise_map": "map.h5"}),
    "subband": (denoise, {"model": "subband", **BRIEF}),
    "wavelets": (deconvolve, {"psf": "box:3", "bases": 1, **BRIEF}),
    "positive": (deconvolve, {"psf": "box:3", "background": "map.h5", **BRIEF}),
}


@pytest.mark.sanitize
@pytest.mark.parametrize("model", MODELS)
def test_a_plane_with_no_data_is_named_and_the_others_are_restored(model):
    restore, options = MODELS[model]
    stack = noisy(np.stack([CLEAN] * 3), 8)
    save("map.h5", 8 + 0 * stack[::2])
    whole = restore(stack[::2], **options)["estimate/mean"]
    stack[1] = np.nan
    save("map.h5", 8 + 0 * stack)
    result = restore(stack, regions=save("at.h5", np.tri(48, 64)), ranks=2, **options)
    assert "missing in plane 1," in result["@warnings"] and "draws of" not in result["@warnings"]
    for name in ("estimate/mean", "estimate/std", "observed_data/image"):
        assert_array_equal(np.isnan(result[name]), np.isnan(stack), name)
    assert_array_equal(np.isnan(result["posterior/region_sum"]).mean((0, 1, 2, 3)), [0, 1, 0])
    assert_allclose(result["estimate@sigma"], [8, 0, 8], 0.15)
    # The first plane has the same random numbers in both runs.
    assert_allclose(result["estimate/mean"][0], whole[0], atol=0.1)
    assert result["estimate/std"][2].mean() > 0


def test_a_plane_with_no_data_has_a_report():
    denoise(np.stack([np.nan * CLEAN, noisy(CLEAN, 8)]))
    for plane in (None, 0):
        run("report", "out.h5", output="page.html", force=True, plane=plane,
            env={"NSHMC_PYTHON": sys.executable})  # fmt: skip
        assert "missing in plane 0" in Path("page.html").read_text()


@pytest.mark.parametrize("model", ["pilot", "slices", "wavelets", "positive"])
@pytest.mark.parametrize("lit", [np.s_[5, 7], np.s_[5, 7:9], np.s_[5::20, 7::30]])
def test_a_nearly_blank_plane_is_blank(model, lit):
    restore, options = MODELS[model]
    stack = expose(np.stack([CLEAN] * 3))
    stack[1] = 0
    stack[1][lit] = 12
    save("map.h5", 0 * stack)
    result = restore(stack, **options)
    assert "1 of 3 planes (1)" in result["log"] and "nan" not in result["log"]
    save("map.h5", 0 * stack[::2])
    without = restore(stack[::2], **options)["estimate@sigma"]
    assert_allclose(result["estimate@sigma"], np.insert(without, 1, 0), 0.02)
    assert not result["estimate/std"][1].any() and np.median(result["estimate/mean"][1]) == 0


@pytest.mark.sanitize
def test_a_blank_slice_of_a_volume_is_missing():
    volume = expose(np.full((7, 16, 16), 100.0))
    options = {"psf": "gaussian:0.7,0.7,0.7", "gain": 1, "offset": 0, "leapfrog_steps": 3, **BRIEF}
    volume[3] = np.nan
    expected = deconvolve(volume, **options)
    volume[3] = 0
    volume[3, 4, 4] = 12
    result = deconvolve(volume, ranks=2, **options)
    assert "missing: plane 3," in result["log"]
    assert_same_run(result, expected)
    sparse = expose(np.linspace(0, 0.3, 7)[:, None, None] + np.zeros((16, 16)))
    assert "missing" not in deconvolve(sparse, **options)["log"]


def test_each_channel_of_a_movie_has_one_noise_law():
    gains = np.array([0.5, 3])[:, None, None]
    fading = np.linspace(1, 0.6, 12)[:, None, None, None]
    light = 2 * fading * ndimage.gaussian_filter(CLEAN - 35, 2)
    movie = expose(light * gains) / gains + 100.5
    result = denoise(movie, axes="TCYX", draws=1)
    for name in ("noise_slope", "noise_intercept"):
        assert not np.ptp(result[f"estimate@{name}"].reshape(12, 2), axis=0).any()
    assert_allclose(result["estimate@noise_slope"][:2], 1 / gains.ravel(), 0.1)
    assert "differ" not in result["log"]
    assert_same_run(result, denoise(movie, axes="TCYX", draws=1, ranks=3))


def test_gaussian_frames_share_one_level_unless_theirs_plainly_differs():
    sigmas = np.array([6, 6, 6, 12, 6, 6, 6])
    result = denoise(noisy(np.stack([CLEAN] * 7), sigmas[:, None, None]), draws=1)
    assert_allclose(result["estimate@sigma"], sigmas, 0.06)
    assert len(set(result["estimate@sigma"])) == 2
    assert "1 of 7 planes, from number 3" in result["log"]


def test_frames_with_other_gains_keep_their_own():
    gains = np.array([0.5, 0.5, 0.5, 0.5, 2])[:, None, None]
    movie = expose(4 * (scene(128, 128) - 35) * gains) / gains + 0.5
    assert_allclose(denoise(movie, draws=1)["estimate@noise_slope"], 1 / gains.ravel(), 0.15)


@pytest.mark.parametrize("name", ["photon-counts", "scmos", "two-photon"])
def test_a_real_movie_has_one_noise_model(data, name):
    said = run("denoise", data / f"movies/{name}.tif", output="out.h5", ranks=2, noise="auto",
               bases=1, chains=1, warmup=0, draws=1).stdout  # fmt: skip
    result = read("out.h5")
    assert len(set(result["estimate@noise_slope"])) == 1 and "Poisson" in said
    assert len(set(result["estimate@noise_intercept"])) == 1
