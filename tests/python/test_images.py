"""denoise and deconvolve from Python, and their results."""

import inspect
import pickle
import pydoc
import re
from pathlib import Path

import arviz
import astropy.units as u
import nshmc
import numpy as np
import program
import pytest
import tifffile
import xarray
from astropy.io import fits
from astropy.nddata import CCDData, InverseVariance, StdDevUncertainty
from astropy.wcs import WCS
from oracles import noisy, psnr, scene
from program import BUILD, ROOT, read, run, save
from scenes import expose

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning")

TRUTH = scene(24, 32)
IMAGE = noisy(TRUTH, 10)
SHORT = {"chains": 1, "warmup": 4, "draws": 4}
BLUR = np.outer([1, 2, 1], [1, 4, 6, 4, 1])


def assert_same(result, other):
    assert np.array_equal(result.mean, other.mean) and np.array_equal(result.std, other.std)


def test_a_saved_result_is_the_programs_file():
    result = nshmc.denoise(IMAGE, seed=4)
    result.save("saved.h5")
    ours, theirs = read("saved.h5"), program.denoise(IMAGE, seed=4)
    assert psnr(TRUTH, result.mean) > psnr(TRUTH, IMAGE) + 3
    assert ours.keys() == theirs.keys() - {"log"}
    for name in ours.keys() - {"@command", "@config", "@created_at", "@run_id"}:
        np.testing.assert_array_equal(ours[name], theirs[name], name)
    assert_same(nshmc.load("out.h5"), result)
    assert_same(pickle.loads(pickle.dumps(result)), result)
    assert result.summary == program.summary("saved.h5")["variables"]


def test_deconvolve_equals_the_program_with_every_kind_of_input():
    counts, labels = expose(TRUTH), np.zeros(TRUTH.shape, int)
    labels[4:9, 4:9], labels[12:20, 10:14] = 1, 7
    maps = {"exposure": np.linspace(0.9, 1.1, TRUTH.size).reshape(TRUTH.shape), "regions": labels}
    plain = {"gain": 1.5, "background": 2.5, "psf_taper": True, **SHORT}
    result = nshmc.deconvolve(counts, BLUR, **maps, **plain)
    files = {name: save(f"{name}.h5", values) for name, values in {**maps, "psf": BLUR}.items()}
    theirs = program.deconvolve(counts, **files, **plain)
    assert np.array_equal(result.mean, theirs["estimate/mean"])
    assert result.regions["label"].tolist() == [1, 7] and result.regions["area"].tolist() == [
        25,
        32,
    ]
    assert np.allclose(result.regions["flux"], theirs["posterior/region_flux"].mean((0, 1, 2)))
    assert_same(nshmc.deconvolve(Path("in.h5"), "psf.h5", **maps, **plain), result)


def test_any_type_order_and_strides_give_one_result():
    whole = np.clip(IMAGE / 3, 0, 120).round()
    record = np.zeros(whole.shape, [("flag", "u1"), ("value", "f8")])
    record["value"] = whole
    frozen = whole.copy()
    frozen.flags.writeable = False
    kinds = [whole.astype(kind) for kind in ("i1", ">u2", ">i4", "u8", "f2", ">f4", "g", "O")]
    kinds += [np.asfortranarray(whole), whole[::-1, ::-1].copy()[::-1, ::-1], record["value"]]
    kinds += [np.repeat(whole, 3, 1)[:, ::3], whole.tolist(), frozen, memoryview(whole)]
    expected = nshmc.denoise(whole, sigma=3, **SHORT)
    for image in kinds:
        assert_same(nshmc.denoise(image, sigma=3, **SHORT), expected)


@pytest.mark.parametrize(
    "shape, axes",
    [((3, 16, 20), None), ((16, 20, 3), None), ((16, 20, 2), "YXC"), ((2, 1, 3, 16, 20), "TZCYX"),
     ((2, 16, 20, 3), None), ((1, 16, 20), None), ((16, 20, 1), None), ((3, 16, 20), "SYX")],
)  # fmt: skip
def test_estimates_have_the_shape_of_the_input(shape, axes):
    image = np.random.default_rng(1).uniform(0, 1000, shape)
    result = nshmc.denoise(image, sigma=0.01, axes=axes, **SHORT)
    lower, upper = result.interval(0.99)
    assert result.mean.shape == result.std.shape == lower.shape == shape
    assert np.abs(result.mean - image).max() < 1
    assert np.allclose(upper - lower, 2 * 2.5758293 * result.std, atol=1e-3)


def test_a_tuple_gives_each_channel_its_psf():
    stack = expose(np.stack([TRUTH, TRUTH]))
    result = nshmc.deconvolve(stack, (BLUR, "gaussian:1"), axes="CYX", **SHORT)
    theirs = program.deconvolve(stack, psf=f"{save('a.h5', BLUR)}+gaussian:1", axes="CYX", **SHORT)
    assert np.array_equal(result.mean, theirs["estimate/mean"])


def test_masked_pixels_are_missing():
    bad = np.zeros(IMAGE.shape, bool)
    bad[5, 3:9] = True
    expected = nshmc.denoise(np.where(bad, np.nan, IMAGE), sigma=10, **SHORT)
    spoilt = np.ma.array(np.where(bad, 1e9, IMAGE), mask=bad & (np.arange(32) < 6))
    assert_same(nshmc.denoise(spoilt, bad_pixels=bad & ~spoilt.mask, sigma=10, **SHORT), expected)
    assert_same(nshmc.denoise(np.ma.array(spoilt.data, mask=bad), sigma=10, **SHORT), expected)


def test_ccddata_brings_its_uncertainty_mask_header_and_coordinates():
    spread, bad = np.linspace(8, 12, IMAGE.size).reshape(IMAGE.shape), IMAGE.max() - 5 < IMAGE
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.crval, sky.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [50, 9], [-1e-3, 1e-3]
    expected = nshmc.denoise(IMAGE, noise_map=spread, bad_pixels=bad, **SHORT)
    for uncertainty in StdDevUncertainty(spread * 1e3, unit=u.mJy), InverseVariance(spread**-2):
        frame = CCDData(IMAGE, unit="Jy", uncertainty=uncertainty, mask=bad, wcs=sky)
        result = nshmc.denoise(frame, **SHORT)
        assert np.allclose(result.mean, expected.mean, atol=1e-2)
    result.export("mean.fits")
    header = fits.getheader("mean.fits")
    assert header["BUNIT"] == "Jy"
    assert np.allclose(WCS(header).wcs_pix2world([[3, 4]], 0), sky.wcs_pix2world([[3, 4]], 0))
    counts = CCDData(expose(2.5 * TRUTH) / 2.5, unit="adu", meta={"GAIN": 2.5})
    with nshmc.denoise(counts, **SHORT).open() as file:
        assert file["estimate"].attrs["noise_slope"] == pytest.approx(0.4)


def test_a_data_array_brings_its_axes_in_any_order():
    volume = expose(np.stack([TRUTH[:12, :16]] * 6))
    steps = {"z": 0.5, "y": 0.1, "x": 0.1}
    coordinates = {
        name: (name, step * np.arange(length), {"units": "µm"})
        for (name, step), length in zip(steps.items(), volume.shape, strict=True)
    }
    array = xarray.DataArray(volume, coordinates, tuple(steps))
    array = array.assign_coords(mask=array > array.max() - 3, uncertainty=array * 0 + 9)
    psf = np.array([1, 3, 1])[:, None, None] * BLUR
    result = nshmc.deconvolve(array, psf, **SHORT)
    tifffile.imwrite("in.tif", volume.astype("f4"), imagej=True, resolution=(10, 10),
                     metadata={"axes": "ZYX", "spacing": 0.5, "unit": "um"})  # fmt: skip
    same = {"noise_map": volume * 0 + 9, "bad_pixels": array["mask"].values, **SHORT}
    assert_same(nshmc.deconvolve("in.tif", psf, **same), result)
    turned = nshmc.deconvolve(array.transpose("x", "z", "y"), psf.transpose(2, 0, 1), **SHORT)
    assert np.array_equal(turned.mean, result.mean.transpose(2, 0, 1))
    assert np.array_equal(turned.interval()[0], result.interval()[0].transpose(2, 0, 1))
    assert turned.to_xarray()["mean"].transpose(*array.dims).equals(result.to_xarray()["mean"])
    result.export("out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == "ZYX" and file.imagej_metadata["spacing"] == 0.5


def test_warnings_are_raised_and_kept_in_the_words_of_python():
    with pytest.warns(nshmc.RunWarning) as caught:
        result = nshmc.deconvolve(IMAGE, np.pad(BLUR, [(0, 6), (0, 0)]), **SHORT)
    assert result.warnings == [str(warning.message) for warning in caught]
    assert caught[0].filename == __file__
    assert "psf_centre=True moves it" in result.warnings[0] and "--" not in "".join(result.warnings)
    assert "psf_centre" in result._repr_html_() and "<img" in result._repr_html_()


@pytest.mark.parametrize(
    "image, options, said",
    [
        (np.zeros(9), {}, "two-dimensional"),
        (np.zeros((0, 9)), {}, "<image>"),
        (None, {}, "<image>"),
        ([[1, 2], [3]], {}, "not an array of numbers"),
        (IMAGE + 0j, {}, "real numbers"),
        (np.full((9, 9), "a"), {}, "real numbers"),
        (np.full((9, 9), np.nan), {}, "nothing is observed"),
        (np.where(IMAGE > 100, np.inf, 0), {}, "inf"),
        (np.broadcast_to(0.0, (10**5, 10**5, 10**5)), {}, "GB of memory"),
        ("absent.fits", {}, "No such file"),
        (IMAGE, {"sigma": -1}, "sigma: '-1' is not a positive number"),
        (IMAGE, {"sigma": np.nan}, "sigma: 'nan'"),
        (IMAGE, {"draws": 1.5}, "draws: '1.5' is not a whole number"),
        (IMAGE, {"draws": True}, "draws takes a number"),
        (IMAGE, {"model": "a\0b"}, "null"),
        (IMAGE, {"mask": np.ones((3, 3))}, "<mask>"),
        (IMAGE, {"axes": "ZYX"}, "axes"),
        (IMAGE, {"resume": True}, "give output="),
        (IMAGE, {"force": "no"}, "True or False"),
        (IMAGE, {"comm": 3}, "mpi4py"),
    ],
)
def test_bad_input_is_a_value_error(image, options, said):
    with pytest.raises(ValueError, match=said):
        nshmc.denoise(image, **options)


def test_the_keywords_are_the_programs_options(capsys):
    assert (BUILD / "keywords.py").read_text() == (
        ROOT / "src/python/nshmc/_keywords.py"
    ).read_text(), "build the target 'keywords'"
    spelt = {"lambda": "lambda_", "image": "image_file", "help": "comm"}
    for function in nshmc.denoise, nshmc.deconvolve:
        flags = re.findall(r"^ +(?:-\w, )?--([\w-]+)", run(function.__name__, "-h").stdout, re.M)
        keywords = {spelt.get(flag, flag.replace("-", "_")) for flag in flags}
        assert keywords | {"image"} == set(inspect.signature(function).parameters)
        assert "read_noise: the read noise in electrons" in pydoc.plain(pydoc.render_doc(function))
    with pytest.raises(TypeError, match="did you mean 'sigma'"):
        nshmc.denoise(IMAGE, sigm=3)
    assert nshmc.denoise(IMAGE, dry_run=True) is None
    assert "placement" in capsys.readouterr().out


def test_a_run_with_an_output_stops_and_resumes():
    options = {"sigma": 10, "model": "global", "draws": 400, "lambda_": 9.5}
    with pytest.raises(nshmc.Stopped, match="resume=True"):
        nshmc.denoise(IMAGE, output="out.h5", time_limit=1e-6, **options)
    resumed = nshmc.denoise(IMAGE, output="out.h5", resume=True, image_file="m.tif", **options)
    assert np.allclose(resumed.mean, nshmc.denoise(IMAGE, **options).mean, atol=1e-4)
    assert np.allclose(tifffile.imread("m.tif"), resumed.mean)


def test_results_reach_arviz_and_the_report_and_old_ones_load():
    result = nshmc.denoise(IMAGE, regions=TRUTH > 100, save_every=2)
    assert "region_flux[0, 1]" in arviz.summary(result.to_arviz()).index
    assert result.draws.shape[-2:] == IMAGE.shape
    result.report("page.html", truth=TRUTH)
    assert "PSNR" in Path("page.html").read_text()
    released = list((ROOT / "tests/fixtures/format-1").glob("*.h5"))
    assert released
    for path in released:
        old = nshmc.load(path)
        lower, upper = old.interval()
        assert np.all((lower <= old.mean) & (old.mean <= upper))
    with pytest.raises(ValueError, match="not a result"):
        nshmc.load(save("in.h5", IMAGE))


def test_a_result_whose_file_is_replaced_raises():
    first = nshmc.denoise(IMAGE, output="out.h5", **SHORT)
    mean = first.mean
    second = nshmc.denoise(2 * IMAGE, output="out.h5", force=True, **SHORT)
    assert first.mean is mean and second.mean.mean() > 1.9 * mean.mean()
    for use in (lambda: first.std, first.interval, lambda: first.save("copy.h5")):
        with pytest.raises(RuntimeError, match="replaced by another run"):
            use()


def test_a_blank_frame_may_be_an_array_of_any_size():
    noise = np.repeat(np.random.default_rng(0).normal(size=(100, 50)), 2, axis=1)
    with nshmc.denoise(noise[:20, :30], noise_correlation=noise).open() as file:
        assert file["estimate"].attrs["noise_correlation_x"] == pytest.approx(0.5, abs=0.04)


def test_the_reports_truth_has_the_axes_of_the_input():
    image, truth = (xarray.DataArray(a[:48, :48], dims=("x", "y")) for a in (IMAGE, TRUTH))
    result = nshmc.denoise(image)
    held = np.mean(np.abs(result.mean - truth.values) <= 1.6448536 * result.std)
    for given in truth, truth.T, truth.values:
        result.report("page.html", truth=given)
        assert f"{held:.1%}" in Path("page.html").read_text()


def test_advice_is_in_pythons_words():
    said = nshmc._options.reword("use --model positive or --draws 30, and --gain for '--sigma'")
    assert said == "use model=\"positive\" or draws=30, and gain for '--sigma'"
