"""--use-time: what it gains, what it must not blur, and where it does not apply."""

import numpy as np
import optics
import pytest
import tifffile
from movie_scenes import drifting, error_between, particles, spot
from oracles import noisy
from program import DATA, deconvolve, denoise, read, run, save
from scenes import assert_error_bars, expose
from scipy import stats
from verdicts import FALSE_ALARM, assert_same_run

CELLS = 60 * optics.cells(80, 3) + 3
STILL = drifting(CELLS, 0)
BRIEF = {"bases": 1, "draws": 8}


def both(movie, axes="TYX", **options):
    return [denoise(movie, axes=axes, use_time=flag, **options) for flag in (None, True)]


def gain(results, truth, where=np.s_[:]):
    means = (x["estimate/mean"].reshape(truth.shape) for x in results)
    alone, together = (np.mean((mean - truth)[where] ** 2) for mean in means)
    return 10 * np.log10(alone / together)


# Seven frames hold 8.5 dB less noise than one, and the error of a denoiser falls more slowly.
@pytest.mark.parametrize(
    ("truth", "least"),
    [
        (STILL, 4),
        (STILL * np.linspace(1, 0.5, 7)[:, None, None], 2.5),
        (STILL + 40 * particles(80, 1), 1.5),
        (drifting(CELLS, 0.5), 1),
    ],
    ids=["still", "bleaching", "particles", "drifting"],
)
def test_frames_borrow_from_each_other_and_their_error_bars_hold(truth, least):
    results = both(expose(truth), gain=1)
    assert least < gain(results, truth) < 8.5
    assert_error_bars(results[1], truth, 0.86, most=0.75)
    assert_error_bars(results[1], truth, 0.8, truth > np.quantile(truth, 0.9), most=0.75)
    assert "--use-time" in results[0]["log"] and results[1]["log"].count("nshmc: note") == 0


@pytest.mark.parametrize("kind", ["unrelated", "copies"])
def test_frames_that_cannot_help_lose_nothing_and_get_no_note(kind):
    truth = np.array([60 * optics.cells(80, seed) + 3 for seed in range(4)])
    chosen = [0] * 4 if kind == "copies" else range(4)
    results = both(noisy(truth, 5)[chosen], sigma=5)
    assert abs(gain(results, truth[chosen])) < 0.15
    assert "--use-time" not in results[0]["log"]
    assert_error_bars(results[1], truth[chosen], 0.86)


@pytest.mark.parametrize(
    "flash", [40 * spot(80, 40, 40, 1.5), 0.5 * CELLS], ids=["a spot", "the whole frame"]
)
def test_a_flash_stays_in_its_frame(flash):
    """The same noise with and without it shows the response. A mean would put 1/7 in each."""
    plain = noisy(STILL, 5)
    lit = plain + (np.arange(7) == 3)[:, None, None] * flash
    means = [denoise(x, axes="TYX", sigma=5, use_time=True)["estimate/mean"] for x in (lit, plain)]
    shares = np.sum((means[0] - means[1]) * flash, axis=(1, 2)) / np.sum(flash**2)
    assert 0.85 < shares[3] < 1.1
    assert np.abs(np.delete(shares, 3)).max() < 0.04


def test_fluxes_follow_each_frame():
    """The changes are too faint for the blend to see, so `region_sum` loses them."""
    labels = np.kron(np.arange(1, 101).reshape(10, 10), np.pad(np.ones((3, 3)), (2, 3)))
    signs = np.random.default_rng(0).choice([-1, 1], (7, 101)) * (np.arange(101) > 0)
    truth = 50 + 2.0 * signs[:, labels.astype(int)]
    result = denoise(expose(truth), gain=1, use_time=True, regions=save("labels.h5", labels))
    changes = 18 * signs[:, 1:]
    for name, unbiased in [("region_flux", True), ("region_sum", False)]:
        errors = result[f"posterior/{name}"].mean(axis=(0, 1, 2)).T - 450 - changes
        test = stats.ttest_1samp((errors * np.sign(changes)).ravel(), 0)
        assert (test.pvalue > FALSE_ALARM) == unbiased, name
    assert "takes them as frames" in result["log"] and "restored alone" not in result["log"]


@pytest.mark.sanitize
def test_gaps_a_noise_map_and_a_dropped_frame():
    truth = drifting(CELLS, 0, 6)
    levels = np.linspace(3, 8, 80) + 0 * truth
    levels[:, 5::9, 5::9] = 40
    levels[4] *= 4
    movie = truth + levels * noisy(0 * truth, 1)
    hits = np.random.default_rng(1).random(truth.shape) < 0.01
    movie[hits] = movie[:, 60:63, 20:23] = movie[1, 10:30, 40:60] = np.nan
    movie[2] = levels[2] = 0
    results = both(movie, noise_map=save("map.h5", levels))
    lit = np.arange(6)[:, None, None] != 2
    measured = lit & ~np.isnan(movie)
    assert 2 < gain(results, truth, measured) < 10 and gain(results, truth, hits & lit) > 2
    assert_error_bars(results[1], truth, 0.86, measured)
    assert_error_bars(results[1], truth, 0.8, lit & np.isnan(movie), most=0.9)


@pytest.mark.parametrize("axes", ["TCYX", "CTYX", "TSYX", "TZYX"])
def test_time_is_found_among_other_axes(axes):
    planes = np.array([60 * optics.cells(48, seed) for seed in (3, 4, 5)])
    truth = np.stack([planes] * 4, axes.index("T"))
    assert 2 < gain(both(noisy(truth, 6), axes, sigma=6, **BRIEF), truth) < 6.5


def test_a_movie_of_volumes_still_borrows_from_its_slices():
    truth = np.array([[60 * optics.cells(48, seed)] * 4 for seed in (3, 4)])
    alone = denoise(noisy(truth, 6), axes="TCYX", sigma=6, **BRIEF)
    together = denoise(noisy(truth, 6), axes="TZYX", sigma=6, use_time=True, **BRIEF)
    assert 2 < gain([alone, together], truth) < 6.5


def test_the_same_bits_on_any_split_and_after_a_stop():
    truth = drifting(np.tile(CELLS, (2, 2))[:140, :132], 0.3, 3)
    options = {"axes": "TYX", "gain": 1, "use_time": True, "chains": 1, "bases": 1, "draws": 6}
    whole = denoise(expose(truth), **options)
    assert_same_run(whole, denoise(expose(truth), ranks=2, ranks_per_chain=2, threads=2, **options))
    words = ["denoise", "in.h5", "--output=part.h5", "--keep-checkpoint"]
    run(*words, time_limit=1e-6, status=75, **options)
    assert "use-time" in run(*words, resume=True, status=2, **options | {"use_time": None}).stderr
    run(*words, resume=True, ranks=2, **options)
    assert_same_run(whole, read("part.h5"))


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((16, 16), {}, "a single frame"),
        ((3, 16, 16), {"axes": "ZYX"}, "axes are ZYX"),
        ((2, 3, 16, 16), {"axes": "QQYX"}, "--axes"),
        ((3, 16, 16), {"model": "positive"}, "--model positive"),
        ((3, 16, 16), {"sigma": "infer"}, "--model subband"),
        ((3, 16, 16), {"background": 1}, "--background"),
        ((3, 16, 16), {"boundary": "open"}, "--boundary open"),
    ],
)
def test_it_is_refused_where_it_cannot_apply(shape, options, cause):
    save("in.h5", noisy(np.zeros(shape), 1))
    said = run("denoise", "in.h5", output="out.h5", use_time=True, status=2, **options).stderr
    assert "--use-time" in said and cause in said


def test_a_run_warns_if_the_pixels_rule_it_out():
    sparse = expose(np.full((3, 32, 32), 0.2))
    result = denoise(sparse, gain=1, offset=0, use_time=True, warmup=4, draws=4)
    assert "--use-time is not followed" in result["@warnings"]
    with pytest.raises(AssertionError, match="--use-time"):
        deconvolve(sparse, psf="box:3", use_time=True)


@pytest.mark.skipif(DATA is None, reason="NSHMC_TEST_DATA is not set")
def test_real_photon_counts_lose_a_third_of_their_squared_error():
    movie = tifffile.imread(DATA / "movies/photon-counts.tif")[20:35, 64:192, 64:192] * 1.0
    alone, together = (
        error_between(x["estimate/mean"], movie[:-2:2], movie[2::2]) for x in both(movie[1::2])
    )
    assert 1 / 7 < together / alone < 2 / 3
