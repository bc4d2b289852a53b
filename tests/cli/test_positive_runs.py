"""Which runs get the positive model, and how they are split, stopped and refused."""

from pathlib import Path

import numpy as np
import optics
import pytest
from program import BUILD, deconvolve, denoise, read, run, save
from scenes import expose
from scipy import ndimage
from verdicts import assert_same_run

BRIEF = {"warmup": 6, "draws": 4, "leapfrog_steps": 3, "chains": 1}


def counts(height, width):
    scene = 300 * np.tile(optics.galaxies(96, 1), (11, 2))[:height, :width]
    return expose(ndimage.gaussian_filter(scene, 1.0) + 3)


@pytest.mark.parametrize(
    "options, model",
    [
        ({}, "positive"),
        ({"gain": 1}, "positive"),
        ({"sigma": 5, "background": 1}, "positive"),
        ({"sigma": 5, "model": "positive"}, "positive"),
        ({"noise_map": "map.h5", "model": "positive"}, "positive"),
        ({"sigma": 5}, "adaptive"),
        ({"sigma": "auto"}, "adaptive"),
        ({"noise_map": "map.h5"}, "adaptive"),
        ({"noise": "gaussian"}, "adaptive"),
        ({"bases": 1}, "adaptive"),
        ({"boundary": "mirror"}, "adaptive"),
        ({"sampler": "rwmh"}, "adaptive"),
        ({"step_size": 1}, "adaptive"),
        ({"model": "subband"}, "subband"),
        ({"lambda": 3}, "global"),
    ],
)
def test_a_command_line_gets_its_model(options, model):
    save("map.h5", np.full((96, 96), 5.0))
    said = run("deconvolve", save("in.h5", counts(96, 96)), psf="gaussian:1", output="out.h5",
               dry_run=True, **options).stdout  # fmt: skip
    assert said.startswith(f"model        {model},")


def test_a_result_has_all_that_one_of_wavelets_has_and_its_config_repeats_it():
    options = {"psf": "gaussian:1", "regions": save("at.h5", np.eye(64)), "save_every": 2} | BRIEF
    wavelets = deconvolve(counts(64, 64), sigma=5, bases=1, **options)
    positive = deconvolve(counts(64, 64), background=1, **options)
    for name, value in wavelets.items():
        assert np.ndim(positive[name]) == np.ndim(value), name
    Path("again.ini").write_text(positive["@config"])
    run("deconvolve", config="again.ini", output="again.h5")
    assert_same_run(positive, read("again.h5"))


@pytest.mark.parametrize(
    "shape, psf, boundary",
    [
        pytest.param((170, 130), "gaussian:0.8", "open", marks=pytest.mark.sanitize),
        pytest.param((300, 40, 3), "psf.h5", "periodic", marks=pytest.mark.sanitize),
    ],
)
def test_any_split_and_any_stops_give_the_same_bits(shape, psf, boundary):
    image = counts(*shape[:2])
    save("in.h5", image if len(shape) == 2 else np.stack([image, image[::-1], image[:, ::-1]], -1))
    save("psf.h5", optics.moffat(2, side=13))
    labels = np.arange(image.size).reshape(image.shape) // 997 % 3
    words = ["deconvolve", "in.h5", f"--psf={psf}", f"--boundary={boundary}", "--gain=1"]
    words += ["--regions", save("at.h5", labels), "--mask", save("mask.h5", 1 - np.eye(*shape[:2]))]
    words += ["--exposure", save("flat.h5", 1 + labels)]
    run(*words, output="whole.h5", env={"OMP_NUM_THREADS": 2}, **BRIEF)
    said = run(*words, output="split.h5", ranks=3, ranks_per_chain=3, **BRIEF).stdout
    assert "3 ranks an image" in said
    assert_same_run(read("whole.h5"), read("split.h5"))
    stop = {"output": "out.h5", "resume": True, "time_limit": 1e-9, "status": 75} | BRIEF
    for ranks in [1, 2, 1, 1, 1, 1, 2]:
        run(*words, ranks=ranks, **stop)
    assert "background" in run(*words, background=1, **stop | {"status": 2}).stderr
    run(*words, output="out.h5", resume=True, **BRIEF)
    assert_same_run(read("whole.h5"), read("out.h5"))


def test_ranks_send_only_halos():
    def sent(height):
        said = run("deconvolve", save("in.h5", counts(height, 64)), psf="gaussian:1", gain=1,
                   output="out.h5", force=True, ranks=2, ranks_per_chain=2, **BRIEF | {"draws": 30},
                   env={"LD_PRELOAD": BUILD / "libcount_messages.so"}).stdout  # fmt: skip
        return float(said.split("messages")[1].split()[1])

    assert 0 < sent(1024) < 1.3 * sent(256)


@pytest.mark.sanitize
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (3, 5), (7, 200)])
def test_any_shape_runs(shape):
    image = expose(np.full(shape, 900.0))
    result = denoise(image, model="positive", gain=1, offset=0, warmup=30, draws=30, chains=1)
    assert np.all(np.abs(result["estimate/mean"] - 900) < 5 * 30)
    assert np.all((result["estimate/std"] > 0.1) & (result["estimate/std"] < 2 * 30))


def test_a_blank_plane_of_a_stack_stays_blank():
    stack = np.stack([counts(48, 48), np.zeros((48, 48))])
    result = deconvolve(stack, psf="gaussian:1", **BRIEF)
    assert result["estimate/mean"][0].mean() == pytest.approx(stack[0].mean(), rel=0.1)
    assert not result["estimate/mean"][1].any() and not result["estimate/std"][1].any()


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"gain": 1, "model": "adaptive"}, "--gain under a blur needs --model positive"),
        ({"background": 1, "wavelet": "haar"}, "--background needs --model positive"),
        ({"model": "positive", "levels": 3}, "--levels belongs to the wavelet models"),
        ({"model": "positive", "boundary": "mirror"}, "--boundary mirror belongs"),
        ({"model": "positive", "sigma": "infer"}, "--sigma infer belongs"),
        ({"model": "subband", "accept": "tile"}, "--accept tile"),
        ({"exposure": "negative.h5"}, "cannot be negative"),
        ({"exposure": "zeros.h5"}, "nothing is observed"),
        ({"exposure": "small.h5"}, "must have one shape"),
        ({"background": "nan"}, "must be finite"),
        ({"background": "1,5"}, "1,5"),
        ({"background": 1e6}, "--background"),
        ({"offset": 1e6}, "--offset"),
    ],
)
def test_bad_input_is_refused_on_all_ranks(options, cause):
    save("negative.h5", 1 - 2 * np.eye(48))
    save("zeros.h5", np.zeros((48, 48)))
    save("small.h5", np.ones((4, 4)))
    done = run("deconvolve", save("in.h5", counts(48, 48)), psf="gaussian:1", output="out.h5",
               ranks=2, status=2, **options)  # fmt: skip
    assert done.stderr.count(cause) == 1 and not Path("out.h5").exists()


@pytest.mark.parametrize("factors", [(1, 2, 1), (1, 1, 1)])
@pytest.mark.parametrize("shot", [False, True])
def test_colours_that_are_multiples_of_each_other_are_all_restored(factors, shot):
    """Their chrominance has no noise, which says nothing of any one channel."""
    random = np.random.default_rng(0)
    y, x = np.indices((48, 48)) - 24
    light = 20 + 300 * np.exp(-(x**2 + y**2) / 8)
    grey = random.poisson(light) if shot else light + 2 * random.standard_normal(light.shape)
    image = np.dstack([factor * grey for factor in factors])
    result = deconvolve(image, psf="gaussian:1", model="positive", chains=1, warmup=20, draws=20)
    assert "no noise was found" not in result["log"] and result["estimate/std"].min() > 0
    assert result["estimate/mean"].mean((1, 2)) == pytest.approx(image.mean((0, 1)), 0.02)
    if not shot:
        assert result["estimate@sigma"] == pytest.approx(2 * np.array(factors), 0.1)
