"""Cameras whose pixels differ: their maps, dark frames, and the noisy pixels that a movie shows."""

import sys
from pathlib import Path

import nshmc
import numpy as np
import optics
import pytest
import star_fields
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from program import deconvolve, denoise, read, run, save
from scenes import expose, held
from scipy import ndimage
from sensors import Camera, specks
from verdicts import assert_same_run

QUICK = {"noise": "auto", "bases": 1, "chains": 1, "warmup": 1, "draws": 2}
FOUND = "noisier than the rest"


def light(side, peak=20):
    scene = ndimage.gaussian_filter(optics.cells(side, 1), 1.5)
    return 1 + peak * scene / scene.max()


def error_of(result, truth):
    return np.sqrt(np.mean((result["estimate/mean"] - truth) ** 2))


def assert_standard(scores):
    """Their mean and their standard deviation are within 3.5 standard errors of 0 and 1."""
    assert abs(scores.mean()) < 3.5 / scores.size**0.5
    assert abs(scores.std() - 1) < 3.5 / (2 * scores.size) ** 0.5


@pytest.mark.parametrize("known", ["maps", "dark", "read noise"])
def test_a_frame_is_denoised_almost_as_from_an_even_camera(known):
    camera = Camera.make((128, 128), pattern=0 if known == "read noise" else 1)
    photons = light(128)
    frame, truth = camera.expose(photons), camera.truth(photons)
    options = {
        "maps": camera.maps(),
        "dark": {"dark": save("dark.h5", camera.darks(30))},
        "read noise": camera.maps("read_noise"),
    }[known]
    result, blind = denoise(frame, **options), denoise(frame, **camera.numbers())
    even = denoise(expose(photons, camera.gain.mean(), camera.offset.mean(), 1.2))
    assert 0.9 < error_of(result, truth) / error_of(even, truth) < 1.15
    assert known == "read noise" or error_of(blind, truth) > 1.2 * error_of(result, truth)
    assert specks(blind).any() and not specks(result).any()
    assert 0.85 < held(result, truth)[camera.noisy].mean() < 0.98
    assert 1 / result["estimate@noise_slope"] == pytest.approx(0.45, 0.08)
    assert result["estimate@fits"] and "warning" not in result["log"]


def test_the_input_is_calibrated_to_the_mean_offset_and_gain_and_bad_values_are_missing():
    camera = Camera.make((20, 24))
    movie = camera.expose(np.stack([light(24)[:20]] * 3))
    movie[2] = 0
    camera.offset[3, 4] = camera.read_noise[5, 6] = np.nan
    camera.gain[7, 8] = 0
    result = denoise(movie, **camera.maps(), **QUICK)
    offset, gain = np.nanmean(camera.offset), camera.gain[camera.gain > 0].mean()
    assert result["observed_data@camera_offset"] == pytest.approx(offset)
    assert result["observed_data@camera_gain"] == pytest.approx(gain)
    expected = offset + (movie - camera.offset) * camera.gain / gain
    expected[2] = 0  # a dropped frame has no pattern to remove
    expected[:, [3, 5, 7], [4, 6, 8]] = np.nan
    assert_allclose(result["observed_data/image"], expected)
    assert_array_equal(result["estimate/flags"] & 1, np.isnan(expected))
    assert np.isfinite(result["estimate/mean"]).all()
    dark = result["estimate@noise_slope"][0] * offset + result["estimate@noise_intercept"][0]
    assert_allclose(dark + result["observed_data/excess_variance"], (camera.read_noise / gain) ** 2)


@pytest.mark.parametrize("restore", [QUICK, {"psf": "gaussian:1", "warmup": 1, "draws": 2}])
def test_constant_maps_mean_what_their_numbers_do(restore):
    numbers = {"gain": 0.5, "offset": 100, "read_noise": 4}
    frame = expose(light(32, 50), *numbers.values(), 0)
    maps = {name: save(f"{name}.h5", np.full(frame.shape, numbers[name])) for name in numbers}
    command = deconvolve if "psf" in restore else denoise
    plain, mapped = (command(frame, **own, **restore) for own in (numbers, maps))
    assert_allclose(mapped["estimate/mean"], plain["estimate/mean"], atol=1e-3)


@pytest.mark.parametrize("count", [2, 8])
def test_few_dark_frames_are_shrunk_and_their_own_error_is_counted(count):
    camera = Camera.make((128, 128))
    darks = camera.darks(count).round()
    result = denoise(camera.expose(light(128)), dark=save("dark.h5", darks), **QUICK)
    assert "so few" in result["log"]
    offset = result["observed_data@camera_offset"]
    dark = result["estimate@noise_slope"] * offset + result["estimate@noise_intercept"]
    used = dark + result["observed_data/excess_variance"]
    true = ((camera.read_noise / camera.gain) ** 2 + 1 / 12) * (1 + 1 / count)
    plain = darks.var(0, ddof=1) * (1 + 1 / count)
    assert used.mean() == pytest.approx(plain.mean(), 0.03) and used.min() > np.median(true) / 4
    # The likelihood of another dark frame, on average.
    losses = [np.mean(np.log(v / true) + true / v - 1) for v in (used, plain + 0.1, used.mean())]
    assert losses[0] < 0.6 * min(losses[1:])


@pytest.mark.parametrize("psf", [None, "gaussian:0.7"])
def test_fluxes_have_the_read_noise_of_their_own_pixels(psf):
    """Half of the regions lie on columns with 8 times the read noise."""
    camera = Camera.make((96, 96))
    camera.read_noise[:, :48:2] = 10
    y, x = np.indices((96, 96))
    labels = np.where((y % 8 > 1) & (x % 8 > 1), 1 + x // 8 * 12 + y // 8, 0)
    photons = np.full(labels.shape, 5.0)
    options = {"regions": save("labels.h5", labels), "chains": 1, "draws": 100, **camera.maps()}
    frame = camera.expose(photons)
    result = deconvolve(frame, psf=psf, **options) if psf else denoise(frame, bases=1, **options)
    fluxes = result["posterior/region_flux"].reshape(-1, 144)
    scores = (fluxes.mean(0) - 36 * camera.truth(5)) / fluxes.std(0)
    assert_standard(scores[:72])
    assert_standard(scores[72:])
    assert result["estimate@fits"]


def test_stars_have_honest_errors_and_no_noisy_pixel_passes_for_one():
    lens = star_fields.moffat(2.5, reach=8)
    true = star_fields.grid(7, 16, [300, 1000, 5000], 1)
    camera = Camera.make((112, 112))
    frame = camera.expose(3 + lens.draw((112, 112), true))
    result = star_fields.restore(
        frame, lens, stars="auto", chains=1, warmup=50, draws=80, **camera.maps()
    )
    means, errors = star_fields.catalogue(result)
    rows, false = star_fields.match(means, true, 1)
    assert rows.min() >= 0 and not false.any() and "sharper than" not in result["log"]
    assert_standard((means[rows] - true / [1, 1, camera.gain.mean()]) / errors[rows])


def test_a_volume_is_deconvolved_with_dark_frames_or_without():
    camera = Camera.make((48, 48), pattern=0)
    photons = np.stack([light(48)] * 10)
    volume, truth = camera.expose(photons), camera.truth(photons)
    options = {"axes": "ZYX", "psf": "gaussian:0.6,0.6,0.6", "warmup": 30, "draws": 30}
    options |= {"gain": 0.45}
    blind = deconvolve(volume, offset=100, outliers="keep", **options)
    for own in {"dark": save("dark.h5", camera.darks(30))}, {"offset": 100}:
        result = deconvolve(volume, **own, **options)
        assert error_of(result, truth) < 0.9 * error_of(blind, truth)
        assert result["estimate@fits"]


def test_each_channel_and_a_crop_take_their_own_dark_pixels():
    cameras = [Camera.make((40, 36), seed) for seed in (1, 2)]
    darks = np.stack([camera.darks(4) for camera in cameras], 1).astype("f4")
    image = np.stack([camera.expose(light(40)[:, :36]) for camera in cameras]).astype("f4")
    tifffile.imwrite("dark.tif", darks, imagej=True, metadata={"axes": "TCYX"})
    result = denoise(image, axes="CYX", dark="dark.tif", crop="3:30,8:40", **QUICK)
    offsets = darks.mean(0)[:, 8:, 3:30]
    expected = image[:, 8:, 3:30] - offsets + offsets.mean()
    assert_allclose(result["observed_data/image"], expected, atol=1e-3)


@pytest.mark.parametrize("layout", ["colour", "slices", "bayer"])
def test_colours_slices_and_raw_frames_use_the_dark_frames(layout):
    camera, scene = Camera.make((64, 64)), light(64)
    photons = {
        "colour": np.stack([scene, 2 * scene, scene / 2]),
        "slices": np.stack([scene] * 5),
        "bayer": scene + np.tile([[0, 20], [20, 0]], (32, 32)),
    }[layout]
    axes = {"colour": "SYX", "slices": "ZYX"}.get(layout)
    frame, truth = camera.expose(photons), camera.truth(photons)
    even = expose(photons, camera.gain.mean(), camera.offset.mean(), 1.2)
    options = {"dark": save("dark.h5", camera.darks(50)), **camera.maps("gain")}
    best = denoise(even, axes=axes, **camera.numbers() | {"read_noise": 1.2})
    assert (
        0.85 < error_of(denoise(frame, axes=axes, **options), truth) / error_of(best, truth) < 1.2
    )


def test_saturation_is_that_of_the_raw_pixels():
    camera = Camera.make((64, 64))
    frame = np.minimum(camera.expose(light(64, 2500)), 4095).round()
    flags = denoise(frame, **camera.maps(), **QUICK)["estimate/flags"]
    assert (frame == 4095).sum() > 20 and np.all(flags[frame == 4095] == 4)
    assert not np.any(flags[frame < 3000] & 4)


def test_degrade_simulates_the_camera():
    camera = Camera.make((40, 50))
    run("degrade", save("clean.h5", np.full((20, 40, 50), 30)), output="out.h5", **camera.maps())
    photons = 30 * camera.gain.mean()
    electrons = (read("out.h5")["image"] - camera.offset) * camera.gain
    scores = (electrons - photons) / np.sqrt(photons + camera.read_noise**2)
    assert_standard(scores)
    assert_standard(scores[:, camera.noisy])


def drifting(side, count):
    scene = light(side)
    flicker = np.random.default_rng(1).uniform(0.7, 1.3, count)
    return np.stack([np.roll(scene, 2 * t, 1) * flicker[t] for t in range(count)])


def test_a_movie_shows_its_noisy_pixels_though_it_moves_and_flickers():
    camera = Camera.make((80, 80), pattern=0)
    photons = drifting(80, 16)
    movie, truth = camera.expose(photons), camera.truth(photons)
    result, kept = (denoise(movie, outliers=rule) for rule in ("auto", "keep"))
    assert result["log"].count(FOUND) == 1 and FOUND not in kept["log"]
    assert_array_equal(result["observed_data/image"], movie)
    excess, true = result["observed_data/excess_variance"], camera.read_noise**2 / 0.45**2
    very = camera.read_noise > 7
    assert np.median(excess[very] / true[very]) == pytest.approx(1, abs=0.2)
    assert (excess[very] > 0).mean() > 0.95
    assert (
        excess[camera.read_noise < 2].mean()
        < 0.05 * np.var(movie - truth, 0)[camera.read_noise < 2].mean()
    )
    assert specks(kept).sum() > 50 and not specks(result)[:, camera.noisy].any()
    assert error_of(result, truth) < 0.9 * error_of(kept, truth)


def test_blinking_molecules_are_not_taken_for_noisy_pixels():
    camera = Camera.make((96, 96), pattern=0)
    places = np.zeros((96, 96), bool)
    places[4::8, 4::8] = True
    flashes = places * (np.random.default_rng(3).random((30, 96, 96)) < 0.3)
    photons = 3 + ndimage.gaussian_filter(80.0 * flashes, (0, 0.7, 0.7))
    excess = denoise(camera.expose(photons), **QUICK)["observed_data/excess_variance"]
    assert (excess[camera.read_noise > 7] > 0).mean() > 0.9
    assert (excess[places & (camera.read_noise < 2)] > 0).mean() < 0.1


@pytest.mark.parametrize("name", ["drifting", "blinking", "cosmic rays", "averaged"])
def test_a_movie_from_an_even_camera_is_left_alone(name):
    random = np.random.default_rng(2)
    shape = (12, 64, 64)
    photons = {
        "blinking": 5 + 60 * (random.random(shape[1:]) < 0.02) * (random.random(shape) < 0.3),
        "cosmic rays": 5 + 300 * (random.random(shape) < 0.003),
    }.get(name, drifting(64, 12))
    movie = expose(photons, 0.45, 100, 1.2)
    if name == "averaged":
        movie = ndimage.uniform_filter1d(movie, 5, 0)
    result = denoise(movie, **QUICK)
    assert FOUND not in result["log"] and "observed_data/excess_variance" not in result


def test_a_real_movie_has_no_specks_on_its_noisy_pixels(data):
    movie = tifffile.imread(data / "movies/scmos.tif")[:, :128, 128:]
    noisy = movie.var(0) > 3 * np.median(movie.var(0))
    short, result = denoise(movie[:4]), denoise(movie)  # 4 frames are too few to search
    assert specks(short)[:, noisy].sum() > 10 and not specks(result)[:, noisy].any()


def test_a_telegraph_jump_below_the_offset_leaves_no_speck():
    camera = Camera.make((64, 64))
    frame = camera.expose(np.full((64, 64), 5))
    frame[10::12, 10::12] -= 40
    assert specks(denoise(frame, **camera.numbers()))[10::12, 10::12].mean() > 0.5
    assert not specks(denoise(frame, **camera.maps())).any()


@pytest.mark.sanitize
@pytest.mark.parametrize("known", ["movie", "dark"])
def test_the_same_bits_on_any_split(known):
    camera = Camera.make((67, 40), pattern=known == "dark")
    movie = camera.expose(drifting(67, 8)[: 2 if known == "dark" else 8, :, :40])
    options = {"dark": save("dark.h5", camera.darks(5)), **camera.maps("gain")}
    options = QUICK | (options if known == "dark" else {})
    alone = denoise(movie, **options)
    assert "observed_data/excess_variance" in alone
    assert_same_run(alone, denoise(movie, ranks=3, ranks_per_chain=3, threads=2, **options))


def test_a_run_resumes_only_with_the_same_maps_and_its_config_and_report_have_them():
    camera = Camera.make((24, 24))
    darks = camera.darks(5)
    options = {"dark": save("dark.h5", darks), **camera.maps("gain"), **QUICK}
    whole = denoise(camera.expose(light(24)), **options)
    words = ["denoise", "in.h5", "--output=part.h5", "--resume"]
    run(*words, time_limit=1e-9, status=75, **options)
    save("dark.h5", darks[::-1])
    assert "dark = checksum" in run(*words, status=2, **options).stderr
    save("dark.h5", darks)
    run(*words, **options)
    assert_same_run(whole, read("part.h5"))
    Path("run.ini").write_text(whole["@config"])
    run("denoise", config="run.ini", output="again.h5")
    assert_same_run(whole, read("again.h5"))
    run("report", "out.h5", output="report.html", env={"NSHMC_PYTHON": sys.executable})
    assert "a read noise of its own" in Path("report.html").read_text()


@pytest.mark.filterwarnings("ignore:with fewer than 4 draws")
def test_python_takes_arrays_paths_and_numbers():
    camera = Camera.make((24, 24))
    frame, darks = camera.expose(light(24)), camera.darks(10)
    for arrays in {"dark": darks, "gain": np.float32(0.5)}, vars(camera):
        files = {name: save(f"{name}.h5", v) if v.ndim else v for name, v in arrays.items()}
        expected = denoise(frame, **files, **QUICK)["estimate/mean"]
        mixed = arrays | {"gain": files["gain"]}
        assert_array_equal(nshmc.denoise(frame, **mixed, **QUICK).mean, expected)


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--gain small.h5", "--gain: 'small.h5' is 8 x 9"),
        ("--gain negative.h5", "--gain: 'negative.h5' holds -1"),
        ("--offset nan.h5", "marks every pixel as missing"),
        ("--gain 1,5", "for a decimal point write 1.5"),
        ("--read-noise ones.h5 --sigma 2", "--read-noise describes shot noise"),
        ("--offset ones.h5 --noise-map ones.h5", "--noise-map takes the place of --offset"),
        ("--dark ones.h5", "has one frame"),
        ("--dark same.h5", "are all the same"),
        ("--dark small.h5", "the same rows and columns"),
        ("--dark same.h5 --offset 3", "--dark takes the place of --offset"),
    ],
)
def test_bad_maps_are_refused(words, message):
    ones = np.ones((20, 20))
    negative = np.where(np.arange(400).reshape(20, 20) == 390, -1, 1)
    arrays = {"ones": ones, "small": ones[:8, :9], "nan": ones * np.nan, "same": [ones] * 5}
    for name, values in (arrays | {"negative": negative, "in": light(20)}).items():
        save(f"{name}.h5", values)
    ranks = 2 if "negative" in words else 1  # only the second reads that value
    log = run("denoise", "in.h5", *words.split(), output="out.h5", status=2, ranks=ranks).stderr
    assert log.count(message) == 1
