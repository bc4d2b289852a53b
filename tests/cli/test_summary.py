"""`summary` against ArviZ, and the warnings that end a run."""

import arviz
import numpy as np
import pytest
import xarray
from oracles import noisy, scene
from program import denoise, run, sample, summary
from scipy import signal

pytestmark = pytest.mark.sanitize
arviz.Numba.disable_numba()  # its variance loses digits


def hard_chains(chains, draws):
    random = np.random.default_rng(draws)

    def autoregression(rho):
        return signal.lfilter([1], [1, -rho], random.standard_normal((chains, draws)))

    return {
        "correlated": autoregression(0.95),
        "anticorrelated": autoregression(-0.7),
        "heavy_tailed": autoregression(0.5) / autoregression(0.5),
        "tied": np.rint(autoregression(0.6)).astype(int),
        "unmixed": autoregression(0.3) + np.arange(chains)[:, None],
        "uneven": autoregression(0.3) * 3.0 ** np.arange(chains)[:, None],
        "far_away": 1e9 + autoregression(0.2),
        "table": random.standard_normal((chains, draws, 2, 3)).astype("f4"),
    }


@pytest.mark.parametrize(
    ("chains", "draws", "engine"), [(4, 1000, "h5netcdf"), (3, 333, "netcdf4"), (2, 9, "h5netcdf")]
)
def test_figures_are_those_of_arviz(chains, draws, engine):
    inference = arviz.from_dict(
        hard_chains(chains, draws),
        dims={"table": ["side", "year"]},
        coords={"side": ["north", "süd"], "year": [2001, 2002, 2005]},
    )
    inference.to_netcdf("out.h5", engine=engine)
    quantiles = {f"q{p}": lambda x, p=p: np.percentile(x, p) for p in (5, 50, 95)}
    theirs = arviz.summary(inference, round_to="none", stat_funcs=quantiles)
    ours = summary()
    assert set(ours["variables"]) == set(theirs.index)
    for name, figures in ours["variables"].items():
        expected = theirs.loc[name, list(figures)].to_dict()
        assert figures == pytest.approx(expected, rel=1e-4, abs=1e-6), name
    assert any("disagree" in warning for warning in ours["warnings"])


def test_axes_are_found_by_name():
    values = np.random.default_rng(0).standard_normal((3, 50))
    xarray.Dataset(
        {
            "usual": (("chain", "draw"), values),
            "swapped": (("draw", "chain"), values.T),
            "constant_table": (("a", "b"), values),
        }
    ).to_netcdf("out.h5", group="posterior", engine="h5netcdf")
    ours = summary()["variables"]
    assert set(ours) == {"usual", "swapped"}
    assert ours["usual"] == ours["swapped"]


def test_undefined_figures_are_null_with_a_reason():
    fine = np.random.default_rng(0).standard_normal((2, 500))
    arviz.from_dict({"hole": np.where(fine > 2, np.nan, fine), "fine": fine}).to_netcdf("out.h5")
    ours = summary()
    assert set(ours["variables"]["hole"].values()) == {None}
    assert None not in ours["variables"]["fine"].values()
    assert "hole are NaN" in ours["warnings"][0]
    assert "fewer than 4" in sample(target="gg", draws=3)["log"]


def test_a_chain_that_never_moves_is_never_converged():
    result = sample(target="gg", sampler="rwmh", step_size=1e12, draws=100)
    assert "never moved" in result["log"]
    ours = summary()
    figures = ours["variables"]["x[0]"]
    assert figures["ess_bulk"] is figures["ess_tail"] is figures["r_hat"] is None
    assert "never moved" in ours["warnings"][0]
    assert "No sign" not in run("summary", "out.h5").stdout


def test_one_chain_has_split_diagnostics():
    x = sample(target="gg", chains=1, draws=3000)["posterior/x"][..., 0]
    figures = summary()["variables"]["x[0]"]
    assert figures["ess_bulk"] == pytest.approx(arviz.ess(x))
    assert figures["r_hat"] == pytest.approx(1, abs=0.01)


def test_a_run_ends_with_the_warnings_of_summary():
    log = sample(target="gg", sampler="rwmh", step_size=0.01, dim=40, ranks=2, draws=200)["log"]
    warnings = summary()["warnings"]
    assert len(warnings) == 2
    assert all(log.count(warning) == 1 and "--draws" in warning for warning in warnings)
    assert (
        "diverged"
        in sample(target="gg", shape=4, sampler="subgradient", step_size=2, leapfrog_steps=9)["log"]
    )


def test_a_long_table_starts_with_the_worst():
    values = np.random.default_rng(0).standard_normal((4, 300, 50))
    values[0, :, 41] += 1
    arviz.from_dict({"x": values}).to_netcdf("out.h5")
    assert run("summary", "out.h5").stdout.splitlines()[1].startswith("x[41] ")
    assert run("summary", "out.h5", all=True).stdout.count("x[") == 50


@pytest.mark.parametrize(
    "options", [{}, {"model": "subband"}, {"lambda": 20, "sigma": 20}], ids=str
)
def test_a_sound_image_run_has_no_warning(options):
    assert "warning" not in denoise(noisy(scene(96, 96), 20), **options)["log"]
    assert summary()["warnings"] == []


def test_an_image_is_judged_on_its_pixels():
    image = noisy(scene(128, 128), 20)
    assert "far below sigma" in denoise(image, model="subband", lambda_prior="0.01,0.001")["log"]
    assert summary()["warnings"] == []
    assert "traced pixel" in denoise(image, step_size=0.5, leapfrog_steps=1)["log"]
