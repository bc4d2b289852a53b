"""Results scale with the exposure and the units, and a region's flux is its own."""

from pathlib import Path

import h5py
import numpy as np
import optics
import pytest
from numpy.testing import assert_allclose
from oracles import noisy, scene
from program import deconvolve, denoise, run, save, summary
from scenes import expose
from scipy import ndimage

BRIEF = {"warmup": 6, "draws": 4, "leapfrog_steps": 3, "chains": 1}
SCALED = ["estimate/mean", "estimate/std", "posterior/region_sum", "posterior/region_flux"]


def assert_scaled(result, reference, factor):
    for name in SCALED:
        size = np.abs(reference[name]).max()
        assert_allclose(result[name], factor * reference[name], 1e-5, 1e-6 * factor * size, name)


@pytest.mark.parametrize("offset", [0, None])
def test_fluxes_under_chandras_exposure_are_those_of_an_exposure_of_1_scaled(offset):
    counts = expose(2 + 12 * optics.galaxies(128, 1) ** 0.5) + (0 if offset == 0 else 3)
    labels = np.ones(counts.shape)
    labels[:5, :5] = 2
    options = {"psf": "gaussian:1", "offset": offset, "regions": save("at.h5", labels)}
    options |= {"noise": "poisson", "precision": "double", **BRIEF}
    plain = deconvolve(counts, exposure=save("e.h5", np.ones(counts.shape)), **options)
    long = deconvolve(counts, exposure=save("e.h5", np.full(counts.shape, 4e7)), **options)
    assert plain["posterior/region_flux"][..., 0].mean() == pytest.approx(
        counts[labels == 1].sum(), rel=0.02
    )
    assert_scaled(long, plain, 1 / 4e7)


@pytest.mark.parametrize("seed", range(6))
def test_any_flat_field_may_be_in_any_unit(seed):
    random = np.random.default_rng(seed)
    flat = random.uniform(0.5, 1.5, (40, 48))
    image = expose(flat * scene(40, 48), seed=seed) + [0, 100, -60][seed % 3]
    factor = 2.0 ** random.integers(-40, 40)
    noise = {"gain": 1} if seed < 3 else {"sigma": 9}
    options = {"psf": "gaussian:1", "regions": save("at.h5", np.tri(40, 48)), **noise, **BRIEF}
    plain = deconvolve(image, exposure=save("e.h5", flat), **options)
    assert_scaled(
        deconvolve(image, exposure=save("e.h5", factor * flat), **options), plain, 1 / factor
    )


@pytest.mark.parametrize("seed", range(8))
def test_an_image_may_be_in_any_unit(seed):
    factor = 2.0 ** np.random.default_rng(seed).integers(-60, 60)
    image = expose(3 * scene(48, 64), seed=seed) * 0.7 + 50.25
    restore, options = [
        (denoise, {"draws": 4}),
        (denoise, {"draws": 4, "model": "subband"}),
        (deconvolve, {"psf": "gaussian:1", "model": "positive", **BRIEF}),
        (deconvolve, {"psf": "gaussian:1", "model": "positive", "noise": "gaussian", **BRIEF}),
    ][seed % 4]
    options["regions"] = save("at.h5", np.tri(48, 64))
    assert_scaled(restore(factor * image, **options), restore(image, **options), factor)


def test_a_flat_field_leaves_no_pattern_on_a_subtracted_sky():
    flat = np.linspace(0.4, 1.6, 96) + np.zeros((64, 1))
    stars, labels = np.zeros(flat.shape), np.zeros(flat.shape)
    stars[12, 20::25] = 5000
    labels[40:50, 4:14], labels[40:50, 82:92] = 1, 2
    image = noisy(flat * ndimage.gaussian_filter(stars, 1.2), 3)
    result = deconvolve(image, psf="gaussian:1.2", sigma=3, exposure=save("flat.h5", flat),
                        regions=save("at.h5", labels))  # fmt: skip
    for side in (np.s_[:16], np.s_[-16:]):
        error = 3 / flat[0, side].mean() / np.sqrt(32 * 16)
        assert abs(result["estimate/mean"][32:, side].mean()) < 4 * error
    flux = result["posterior/region_flux"].reshape(-1, 2)
    assert np.all(np.abs(flux.mean(0)) < 3.5 * flux.std(0))
    assert 0.85 < result["estimate@residual_size"] < 1.1


@pytest.mark.parametrize("depth", [1, 6])
def test_a_regions_flux_does_not_depend_on_the_regions_that_touch_it(depth):
    counts = expose(np.stack([scene(24, 32)] * depth)).squeeze()
    labels = np.zeros((depth, 24, 32))
    labels[:3, 8:14, 8:13] = 1
    options = {"psf": "gaussian:1" if depth == 1 else "gaussian:0.7,1,1", "gain": 1, **BRIEF}
    alone = deconvolve(counts, regions=save("at.h5", labels.squeeze()), **options)
    labels[:3, 8:14, 13:18], labels[:3, 14:17, 8:18], labels[3:, 8:14, 8:13] = 2, 3, 4
    crowded = deconvolve(counts, regions=save("at.h5", labels.squeeze()), **options)
    assert_allclose(*(r["posterior/region_flux"][:, :, :, 0] for r in (crowded, alone)), 1e-6)


@pytest.mark.parametrize("ratio", [1.1, 1.6])
def test_chains_with_different_weights_get_a_warning(ratio):
    deconvolve(expose(scene(24, 32)), psf="gaussian:1", gain=1, **BRIEF | {"chains": 2})
    with h5py.File("out.h5", "r+") as file:
        file["posterior/lambda"][0], file["posterior/lambda"][1] = 1 / ratio, ratio**0
    said = "".join(summary()["warnings"])
    assert (f"--model positive --lambda {ratio**-0.5:.3g}" in said) == (ratio > 1.25)
    assert ("different weights" in said) == (ratio > 1.25)


@pytest.mark.parametrize("rows", [64, 256])
@pytest.mark.parametrize("option", ["background", "exposure", "noise_map", "regions", "input"])
def test_a_changed_constant_input_is_refused_on_resume(option, rows):
    def leg(level, status):
        files = {"input": save("in.h5", expose(scene(rows, 16)))}
        files[option] = save(f"{option}.h5", np.full((rows, 16), float(level)))
        noise = {} if option == "noise_map" else {"sigma": 5}
        return run("denoise", files.pop("input"), output="out.h5", resume=True, time_limit=1e-9,
                   status=status, **files, **noise).stderr  # fmt: skip

    while not Path("out.h5.ckpt").exists():
        leg(1, 75)
    for level in (2, 3, 4, 8):
        assert "cannot resume" in leg(level, 2)
    leg(1, 75)
