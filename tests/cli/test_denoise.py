"""What users see of the denoiser: awkward images, the noise level, and honest error bars."""

import os
import pty
import subprocess

import numpy as np
import pytest
from oracles import noisy, psnr, scene
from program import command, denoise
from scipy import ndimage
from skimage import data, restoration

MODELS = ["adaptive", "subband"]


@pytest.mark.sanitize
@pytest.mark.parametrize("model", [*MODELS, "global"])
@pytest.mark.parametrize("shape", [(101, 67), (1, 500), (500, 1), (3, 3), (1, 1), (9, 300)])
def test_any_shape(shape, model):
    clean = scene(*shape)
    image = noisy(clean, 10)
    result = denoise(image, model=model, sigma=10, warmup=20, draws=30)
    assert result["estimate/mean"].shape == shape
    assert np.all(result["estimate/std"] > 0)
    if clean.size > 100 and model != "global":
        assert psnr(clean, result["estimate/mean"]) > psnr(clean, image) + 2


@pytest.mark.parametrize("model", MODELS)
def test_a_ramp_has_no_rim(model):
    clean = np.tile(np.linspace(0, 255, 150), (400, 1))
    error = denoise(noisy(clean, 20), model=model, sigma=20)["estimate/mean"] - clean
    for rim in (error[:, :2], error[:, -2:]):
        assert abs(rim.mean()) < 20 / 5
        assert np.sqrt(np.mean(rim**2)) < 2 * error[:, 20:-20].std()


@pytest.mark.parametrize("model", MODELS)
def test_units_and_offset_do_not_matter(model):
    image = noisy(scene(70, 90), 10).round().clip(0, 255)
    plain = denoise(image.astype(np.uint8), model=model)
    for gain, offset, kind in [(257, 0, np.uint16), (1e-12, 0, float), (1, 1e6, np.float32)]:
        result = denoise((image * gain + offset).astype(kind), model=model, precision="single")
        assert result["estimate@sigma"] / gain == pytest.approx(plain["estimate@sigma"], rel=1e-9)
        np.testing.assert_allclose(
            (result["estimate/mean"] - offset) / gain, plain["estimate/mean"], atol=0.01
        )
        np.testing.assert_allclose(result["estimate/std"] / gain, plain["estimate/std"], atol=0.01)


@pytest.mark.sanitize
@pytest.mark.parametrize("model", [*MODELS, "global"])
@pytest.mark.parametrize("value", [0, 7.5])
def test_a_constant_image_is_kept(value, model):
    result = denoise(np.full((30, 20), value), model=model, warmup=5, draws=5)
    assert "no noise was found" in result["log"]
    assert np.all(result["estimate/mean"] == value)
    assert np.all(result["estimate/std"] == 0)
    assert np.all(result["posterior/pixel"] == value)


def half_saturated(image):
    return np.where(np.arange(image.shape[1]) < image.shape[1] // 2, 255, image)


@pytest.mark.parametrize(
    ("clean", "spoil"),
    [
        (scene(256, 256), half_saturated),
        (scene(200, 200), lambda image: np.pad(image, 100)),
        (scene(256, 256) + 140, lambda image: image.clip(0, 255)),
        (data.gravel()[:256, :256], np.asarray),
        (data.brick()[:256, :256], np.asarray),
    ],
)
def test_sigma_comes_from_the_part_that_has_noise(clean, spoil):
    result = denoise(spoil(noisy(clean, 15)), bases=1)
    # Gravel's finest grain cannot be told from noise, and adds 7%.
    assert 0.95 < result["estimate@sigma"] / 15 < 1.08
    assert "the noise" not in result["log"]


def test_noise_that_breaks_the_model_gets_a_warning():
    clean = scene(256, 256)
    blurred = clean + ndimage.gaussian_filter(noisy(0 * clean, 20), 0.6)
    assert "not white" in denoise(blurred, bases=1, noise_correlation="none")["log"]
    counts = np.random.default_rng(0).poisson((clean - 38) ** 2 / 10)
    assert "depends on brightness" in denoise(counts, bases=1)["log"]
    assert "the noise" not in denoise(2 * np.sqrt(counts + 3 / 8), bases=1)["log"]


def test_the_default_beats_total_variation_and_its_intervals_hold():
    clean = data.camera()[64:320, 128:384].astype(float)
    image = noisy(clean, 25)
    result = denoise(image, ranks=2)
    rival = max(psnr(clean, restoration.denoise_tv_chambolle(image, w)) for w in (15, 20, 25))
    assert psnr(clean, result["estimate/mean"]) > rival + 0.5
    held = np.abs(result["estimate/mean"] - clean) < 1.645 * result["estimate/std"]
    assert 0.87 < held.mean() < 0.94


def test_the_papers_model_warns_when_sigma_collapses():
    image = noisy(data.camera()[100:228, 200:328], 6.3)
    assert "collapsed" in denoise(image, model="global", sigma="infer")["log"]
    assert "collapsed" not in denoise(image, model="global")["log"]


@pytest.mark.parametrize("quiet", [None, True])
def test_a_terminal_gets_a_bar(quiet):
    screen, terminal = pty.openpty()
    words = command("sample", target="gg", warmup=10**10, output="out.h5", quiet=quiet)
    with subprocess.Popen(words, stderr=terminal) as process:
        os.close(terminal)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(2)
        os.set_blocking(screen, False)
        with open(screen, "rb") as stream:
            shown = stream.read()
        process.kill()
    assert not shown if quiet else b"\r[" in shown and b"left" in shown
