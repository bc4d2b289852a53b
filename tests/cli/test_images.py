"""Reading and writing image files, against Pillow, tifffile and h5py."""

import json
import struct
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from oracles import noisy, scene
from PIL import Image
from program import read, run, save
from skimage import data as samples
from skimage import metrics

pytestmark = pytest.mark.sanitize
RANDOM = np.random.default_rng(0).random((37, 53))


def pixels_of(name):
    run("degrade", name, output="copy.h5", force=True)
    return read("copy.h5")["image"]


def refusal(name):
    message = run("degrade", name, output="copy.h5", status=2).stderr
    assert message.count("\n") == 1 and str(name).split(":")[0] in message
    assert not list(Path().glob("copy*"))
    return message


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "i1", "i2", "i4", "i8", "f2", "f4", "f8"])
def test_tiff_in_every_type_and_layout(dtype):
    image = (RANDOM * 250 - (0 if dtype[0] == "u" else 125)).astype(dtype)
    for layout in [
        {},
        {"byteorder": ">", "rowsperstrip": 5},
        {"bigtiff": True, "tile": (16, 32), "compression": "zlib"},
    ]:
        tifffile.imwrite("in.tif", image, **layout)
        np.testing.assert_array_equal(pixels_of("in.tif"), image)


def test_tiff_min_is_white_pages_and_thumbnails():
    image = (RANDOM * 65535).astype("u2")
    with tifffile.TiffWriter("in.tif") as file:
        file.write(image[::4, ::4], subfiletype=1)
        file.write(65535 - image, photometric="miniswhite")
    np.testing.assert_array_equal(pixels_of("in.tif"), image)
    tifffile.imwrite("a:b.tif", np.stack([image // 2, image]), photometric="minisblack")
    np.testing.assert_array_equal(pixels_of("a:b.tif:1"), image)
    Path("copy.h5").unlink()
    assert "2 pages" in refusal("a:b.tif")
    assert "no page '2'" in refusal("a:b.tif:2")


@pytest.mark.parametrize("mode", ["1", "L", "LA", "I;16"])
def test_png_is_recognised_by_content(mode):
    image = Image.fromarray((RANDOM * (65535 if mode == "I;16" else 255)).astype("u2"))
    image = image if mode == "I;16" else image.convert("L").convert(mode)
    image.save("scan [2] é.TIF", "PNG")
    expected = image if mode == "I;16" else image.convert("L")
    np.testing.assert_array_equal(pixels_of("scan [2] é.TIF"), expected)


def test_other_peoples_grey_files(data):
    names = ["basn0g*", "ibasn*", "*bit.*", "minis*", "test_float64*", "tiff_tiled_raw.tif"]
    checked = 0
    for path in (path for name in names for path in data.glob(f"formats/{name}")):
        if "float64" in path.name:  # Pillow cannot read it; its strips decode to finite numbers
            assert np.isfinite(pixels_of(path)).all()
            continue
        image = Image.open(path)
        if image.mode.startswith("RGB"):
            continue
        expected = image.convert("L") if image.mode == "1" else image
        np.testing.assert_array_equal(pixels_of(path), expected, err_msg=path.name)
        checked += 1
    assert checked >= 9


def test_hdf5_datasets_are_found_or_listed():
    with h5py.File("in.h5", "w", userblock_size=512) as file:
        file["exposure"] = [1.0, 2.0]
        file.create_dataset("a/frame", data=RANDOM.astype(">f8"), chunks=(8, 8), compression="gzip")
    np.testing.assert_array_equal(pixels_of("in.h5"), RANDOM)
    with h5py.File("in.h5", "a") as file:
        file["dark"] = np.ones((1, 3, 4), "i2")
    np.testing.assert_array_equal(pixels_of("in.h5:/a/frame"), RANDOM)
    np.testing.assert_array_equal(pixels_of("in.h5:dark"), np.ones((3, 4)))
    Path("copy.h5").unlink()
    assert "/a/frame, /dark" in refusal("in.h5")
    assert "no dataset 'flat'" in refusal("in.h5:flat")
    assert "two-dimensional" in refusal("in.h5:exposure")


@pytest.mark.parametrize("extension", ["png", "tif", "h5"])
def test_a_truncated_file_is_refused(extension):
    run("degrade", "phantom:64", sigma=20, output=f"in.{extension}")
    whole = Path(f"in.{extension}").read_bytes()
    for length in (3, 20, len(whole) // 2):
        Path("cut").write_bytes(whole[:length])
        assert "cannot read" in refusal("cut")


def test_what_is_no_usable_image_is_refused_with_its_cause():
    Path("text.png").write_text("these are not pixels")
    Path("empty.png").touch()
    Path("folder").mkdir()
    Image.new("RGB", (4, 4)).save("colour.png")
    save("nan.h5", np.where(np.arange(12).reshape(3, 4) == 6, np.nan, 1))
    for side, name in [(10**6, "huge.png"), (10**5, "lying.png")]:
        Image.new("L", (4, 4)).save(name)
        png = bytearray(Path(name).read_bytes())
        png[16:24] = struct.pack(">II", side, side)
        png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
        Path(name).write_bytes(png)
    for name, cause in {
        "missing.png": "No such file",
        "text.png": "not a PNG",
        "empty.png": "empty",
        "folder": "directory",
        "colour.png": "colour",
        "nan.h5": "row 1, column 2 is NaN",
        "huge.png": "1000000 x 1000000",
        "lying.png": "more pixels than the file can hold",
    }.items():
        assert cause in refusal(name)


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535)])
def test_png_keeps_its_depth_and_is_clipped_never_wrapped(dtype, white):
    Image.fromarray(((RANDOM > 0.5) * white).astype(dtype)).save("in.png")
    for name in ("out.png", "out.h5", "out.TIFF"):
        run("degrade", "in.png", sigma=white / 10, output=name)
    exact = read("out.h5")["image"]
    assert exact.min() < 0 and exact.max() > white
    np.testing.assert_array_equal(Image.open("out.png"), np.clip(np.rint(exact), 0, white))
    np.testing.assert_array_equal(tifffile.imread("out.TIFF"), exact.astype("f4"))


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
