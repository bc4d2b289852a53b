"""The result file, as other programs read it."""

import shlex
import subprocess
from pathlib import Path

import arviz
import numpy as np
import pytest
import xarray
from oracles import noisy, scene
from program import denoise, read, run, sample, save

STATISTICS = {"lp", "acceptance_rate", "step_size", "n_steps", "energy", "diverging"}
IMAGE = noisy(scene(21, 34), 10)


@pytest.fixture(params=[1, 3])
def result(request):
    return denoise(
        IMAGE, ranks=request.param, model="subband", sigma="infer", levels=2, chains=2, bases=3,
        warmup=10, draws=7, save_every=3, seed=2**64 - 1,
    )  # fmt: skip


def test_every_reader_opens_an_image_result(result):
    assert result["@format_version"] == 1
    assert result["@seed"] == 2**64 - 1
    assert result["@inference_library"] == "nshmc"
    assert run("--version").stdout == f"nshmc {result['@inference_library_version']}\n"
    assert result["estimate@sigma"] == pytest.approx(result["posterior/sigma2"].mean() ** 0.5)
    np.testing.assert_array_equal(result["observed_data/image"], IMAGE)

    for engine in ("h5netcdf", "netcdf4"):
        with xarray.open_datatree("out.h5", engine=engine) as tree:
            assert dict(tree["posterior/lambda"].sizes) == {
                "chain": 2, "draw": 7, "basis": 3, "subband": 7
            }  # fmt: skip
            assert tree["posterior/sigma2"].dims == ("chain", "draw", "basis")
            assert {"probe_y", "probe_x"} <= set(tree["posterior"].coords)
            assert tree["draws/image"].dims == ("chain", "draw", "basis", "y", "x")
            assert list(tree["draws/draw"]) == [0, 3, 6]
            assert set(tree["sample_stats"].data_vars) == STATISTICS
            assert tree["sample_stats/diverging"].dtype == bool
            np.testing.assert_array_equal(tree["estimate/mean"], result["estimate/mean"])

    inference = arviz.from_netcdf("out.h5")
    assert set(inference.posterior.data_vars) == {"pixel", "sigma2", "lambda"}
    assert len(arviz.summary(inference, var_names="sigma2")) == 3
    dump = subprocess.check_output(["ncdump", "out.h5"], text=True, timeout=60)
    assert "double mcse(y, x)" in dump and "phony" not in dump


def test_every_reader_opens_chains():
    result = sample(target="l1l2", l1=2, l2=0.5, dim=3, draws=50, precision="single", ranks=2)
    x = result["posterior/x"]
    assert x.dtype == np.float32
    lp = -(2 * np.abs(x) + 0.5 * x**2).sum(axis=-1)
    np.testing.assert_allclose(result["sample_stats/lp"], lp, rtol=1e-5)
    assert np.mean(result["sample_stats/energy"] + lp) == pytest.approx(1.5, abs=0.4)
    for engine in ("h5netcdf", "netcdf4"):
        inference = arviz.from_netcdf("out.h5", engine=engine)
        assert inference.posterior["x"].dims == ("chain", "draw", "x_dim_0")
        assert arviz.bfmi(inference).shape == (4,)
    assert "float x(chain, draw, x_dim_0)" in subprocess.getoutput("ncdump -h out.h5")


def test_a_given_step_is_used_as_it_is():
    result = denoise(IMAGE, step_size=1.25, leapfrog_steps=6, warmup=5, draws=5)
    np.testing.assert_allclose(result["sample_stats/step_size"], 1.25, rtol=1e-15)
    assert np.all(result["sample_stats/n_steps"] == 6)
    assert np.all(sample(target="gg", sampler="rwmh", draws=5)["sample_stats/step_size"] == 1)


@pytest.mark.sanitize
@pytest.mark.parametrize(
    "name", ["plain.h5", "scan [2] é.h5", "it's $(x) ;#\ndraws = 1.h5", "caf\udce9.h5", "a:b" * 70]
)
def test_the_stored_config_and_command_repeat_the_run(name, monkeypatch):
    save(name, IMAGE)
    run("denoise", name, "--sigma=9.87654321", "--draws=5", "--lambda-prior=2,0.1", "-o", "a:1.h5")
    first = read("a:1.h5")
    echoed = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {first['@command']}"])
    assert echoed.split(b"\0")[2].decode(errors="surrogateescape") == name

    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    Path("run.ini").write_text(first["@config"])
    run("denoise", config="run.ini", output="b:2.h5", ranks=2)
    second = read("b:2.h5")
    np.testing.assert_array_equal(first["posterior/pixel"], second["posterior/pixel"])
    assert first["@config"] == second["@config"]
    assert shlex.split(second["@command"])[:2] == ["nshmc", "denoise"]


def test_the_stored_config_repeats_chains():
    first = sample(target="l1l2", l1=0, dim=2, draws=9, seed=5, accept="joint", prox_scale=0.1)
    Path("run.ini").write_text(first["@config"])
    np.testing.assert_array_equal(sample(config="run.ini")["posterior/x"], first["posterior/x"])
