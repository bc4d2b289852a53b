"""Written images, as other libraries read them; and degrade and compare."""

import json

import numpy as np
import pytest
import tifffile
from astropy import wcs
from astropy.io import fits
from images import pixels_of
from numpy.testing import assert_allclose
from oracles import noisy, scene
from PIL import Image
from program import denoise, read, run, save
from scipy import ndimage, stats
from skimage import data as samples
from skimage import metrics

pytestmark = pytest.mark.sanitize
RANDOM = np.random.default_rng(0).random((37, 53))
READERS = {
    "npy": np.load,
    "tif": tifffile.imread,
    "fits": fits.getdata,
    "h5": lambda path: read(path)["image"],
}


def export(extension, **options):
    run("export", "out.h5", output=f"field.{extension}", force=True, **options)
    return READERS[extension](f"field.{extension}")


@pytest.mark.parametrize("shape", [(20, 30), (20, 30, 3), (2, 20, 30), (2, 20, 30, 3)])
def test_every_format_holds_every_shape(shape):
    planes = denoise(noisy(np.zeros(shape), 300), bases=1)["estimate/mean"]
    colour = shape[-1] == 3
    planes = planes.reshape(*shape[:-3], 3, 20, 30) if colour else planes
    mean = np.moveaxis(planes, -3, -1) if colour else planes
    for extension in READERS:
        assert_allclose(export(extension), planes if extension == "fits" else mean, 1e-7)
        assert_allclose(pixels_of(f"field.{extension}"), mean, 1e-7)
    if shape[0] == 2:
        assert_allclose(export("npy", plane=1), mean[1])
        assert "--plane" in run("export", "out.h5", output="a.png", status=2).stderr
        assert "the last is 1" in run("export", "out.h5", output="a.png", plane=2, status=2).stderr


def test_fields():
    result = denoise(noisy(scene(30, 30), 9).astype("u1"))
    mean, std = result["estimate/mean"], result["estimate/std"]
    assert_allclose(export("npy", field="mcse"), result["estimate/mcse"])
    assert_allclose(export("npy", field="lower"), mean - stats.norm.ppf(0.95) * std)
    assert_allclose(export("npy", field="upper", level=0.5), mean + stats.norm.ppf(0.75) * std)
    said = run("export", "out.h5", field="std", output="std.png").stderr
    assert f"black is {std.min():.9g} and white is {std.max():.9g}" in said
    assert_allclose(Image.open("std.png"), 255 * (std - std.min()) / np.ptp(std), atol=0.501)
    for words, cause in [
        ("out.h5 --level 90", "0.9"),
        ("in.h5", "no /estimate"),
        ("out.h5 -o a.jpg", ".png"),
    ]:
        assert cause in run("export", "-o", "a.tif", *words.split(), status=2).stderr


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_keeps_its_coordinates_and_unit(kind):
    header = fits.Header({"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "BUNIT": "Jy/beam"})
    header.update(CRVAL1=150.1, CRVAL2=2.2, CRPIX1=9, CRPIX2=7, CD1_1=-1e-4, CD2_2=1e-4, CD1_2=2e-5)
    header.update(A_ORDER=2, B_ORDER=2, A_2_0=1e-3, OBJECT="a long name " * 9 + "indeed")
    counts = (noisy(scene(20, 30), 5) * 200).astype("u2")
    fits.HDUList([fits.PrimaryHDU(), kind(counts, header)]).writeto("in.fits", checksum=True)
    run("denoise", "in.fits", output="out.h5", image="mean.fits")
    export("fits", field="std")
    for name, history in [("mean.fits", "posterior mean"), ("field.fits", "posterior std")]:
        with fits.open(name, checksum=True) as file:
            file.verify("exception")
            written = file[0].header
        assert (written["BUNIT"], written["OBJECT"]) == (header["BUNIT"], header["OBJECT"])
        assert history in str(written["HISTORY"]) and "BZERO" not in written
        assert_allclose(*(wcs.WCS(h).all_pix2world(25, 3, 0) for h in (written, header)), 1e-13)
    assert_allclose(fits.getdata("mean.fits"), read("out.h5")["estimate/mean"])


@pytest.mark.parametrize(
    ("options", "unit"),
    [
        ({"resolution": (8, 2), "resolutionunit": "CENTIMETER"}, None),
        ({"resolution": (8, 2), "imagej": True, "metadata": {"unit": "micron"}}, "micron"),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.125, "PhysicalSizeY": 0.5}}, "um"),
    ],
)
def test_tiff_keeps_its_pixel_size(options, unit):
    tifffile.imwrite("in.tif", noisy(np.zeros((2, 20, 30)), 1).astype("f4"), **options)
    run("denoise", "in.tif", output="out.h5", image="mean.tif")
    with tifffile.TiffFile("mean.tif") as file:
        assert file.pages[0].resolution == (8, 2) and file.asarray().shape == (2, 20, 30)
        assert file.imagej_metadata["unit"] == unit if unit else file.pages[0].resolutionunit == 3


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535)])
def test_png_keeps_its_depth_and_is_clipped_never_wrapped(dtype, white):
    Image.fromarray(((RANDOM > 0.5) * white).astype(dtype)).save("in.png")
    for name in ("out.png", "out.h5", "out.TIFF"):
        run("degrade", "in.png", sigma=white / 10, output=name)
    exact = read("out.h5")["image"]
    assert exact.min() < 0 and exact.max() > white
    np.testing.assert_array_equal(Image.open("out.png"), np.clip(np.rint(exact), 0, white))
    np.testing.assert_array_equal(tifffile.imread("out.TIFF"), exact.astype("f4"))


def test_a_png_that_is_clipped_gets_a_note():
    Image.fromarray((RANDOM * 60000).astype("u2")).save("in.png")
    assert "clipped" not in run("degrade", "in.png", output="a.png").stderr
    peak = np.pad([[600_000.0]], 12) + 100
    counts = np.random.default_rng(0).poisson(ndimage.gaussian_filter(peak, 1.5))
    Image.fromarray(counts.astype("u2")).save("in.png")
    said = run("deconvolve", "in.png", psf="gaussian:1.5", gain=1, output="out.h5", image="b.png")
    assert f"to {read('out.h5')['estimate/mean'].max():.6g}, and the PNG is clipped" in said.stderr


def test_floats_become_a_png_that_can_be_seen():
    run("degrade", save("in.h5", RANDOM * 280 - 10), output="kept.png")
    assert np.abs(Image.open("kept.png") - np.clip(RANDOM * 280 - 10, 0, 255)).max() <= 0.5
    assert "stretched" in run("degrade", save("in.h5", RANDOM), output="stretched.png").stderr
    assert Image.open("stretched.png").getextrema() == (0, 65535)


def test_degrade_draws_the_phantom_and_seeded_gaussian_noise():
    assert (
        np.mean(np.abs(pixels_of("phantom:400") - samples.shepp_logan_phantom() * 255) < 1) > 0.97
    )
    clean = pixels_of("phantom:200")
    noise = []
    for seed in (1, 1, 2):
        run("degrade", "phantom:200", sigma=5, seed=seed, output="noisy.h5", force=True)
        noise.append((read("noisy.h5")["image"] - clean).ravel() / 5)
    np.testing.assert_array_equal(noise[0], noise[1])
    pairs = [noise[0], noise[2], np.roll(noise[0], 1), np.roll(noise[0], 200)]
    np.testing.assert_allclose(np.cov(pairs), np.eye(4), atol=4.5 * np.sqrt(2) / 200)


def test_compare_agrees_with_scikit_image():
    truth = scene(45, 60)
    image = noisy(truth, 12)
    ours = json.loads(
        run("compare", save("a.h5", truth), save("b.h5", image), peak=200, json=True).stdout
    )
    assert ours == pytest.approx(
        {
            "psnr": metrics.peak_signal_noise_ratio(truth, image, data_range=200),
            "snr": 10 * np.log10(np.sum(truth**2) / np.sum((truth - image) ** 2)),
            "ssim": metrics.structural_similarity(
                truth, image, data_range=200, gaussian_weights=True, use_sample_covariance=False
            ),
        }
    )
    equal = json.loads(run("compare", "a.h5", "a.h5", json=True).stdout)
    assert equal == {"psnr": None, "snr": None, "ssim": pytest.approx(1)}
    assert "45 x 60" in run("compare", "a.h5", save("c.h5", truth.T), status=2).stderr
