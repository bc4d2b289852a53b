"""Reading image files, against the libraries that people write them with."""

import itertools
import struct
import zlib
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from images import pixels_of, refusal
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from program import run, save

pytestmark = pytest.mark.sanitize
GREY = np.random.default_rng(0).random((37, 53))
COLOUR = np.random.default_rng(1).random((37, 53, 3))
PICTURE = Image.fromarray((COLOUR * 255).astype("u1"))


def as_type(values, dtype):
    return (values * 250 - (0 if "u" in dtype else 125)).astype(dtype)


def by_pillow(path):
    image = ImageOps.exif_transpose(Image.open(path))
    mode = {"1": "L", "LA": "L", "P": "RGB", "RGBA": "RGB", "CMYK": "RGB", "YCbCr": "RGB"}
    return np.asarray(image.convert(mode[image.mode]) if image.mode in mode else image)


def test_other_peoples_files(data):
    paths = sorted(data.glob("formats/*"))
    for path in paths:
        if path.suffix == ".fits":
            with fits.open(path) as file:
                expected = next(hdu.data for hdu in file if hdu.data is not None)
        elif path.name in ("basn2c16.png", "basn4a16.png"):  # Pillow keeps only 8 bits of these
            expected = imagecodecs.imread(path)[..., slice(3) if "2c" in path.name else 0]
        else:
            expected = tifffile.imread(path) if "float64" in path.name else by_pillow(path)
        # Astropy scales 16-bit data in single precision.
        assert_allclose(
            pixels_of(path), expected, 2e-7 * (path.name == "scale.fits"), err_msg=path.name
        )
    assert len(paths) >= 24


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "i1", "i2", "i4", "i8", "f2", "f4", "f8"])
def test_tiff_in_every_type_and_layout(dtype):
    layouts = [
        {"compression": "lzw", "predictor": dtype not in ("i8", "f2")},
        {"byteorder": ">", "rowsperstrip": 5},
        {"bigtiff": True, "tile": (16, 32), "compression": "zlib"},
    ]
    for layout in layouts:
        tifffile.imwrite("in.tif", as_type(GREY, dtype), **layout)
        assert_array_equal(pixels_of("in.tif"), as_type(GREY, dtype))
    colour = as_type(COLOUR, dtype)
    tifffile.imwrite("in.tif", colour, photometric="rgb", **layouts[1])
    assert_array_equal(pixels_of("in.tif"), colour)
    apart = {"photometric": "rgb", "planarconfig": "separate", **layouts[2]}
    tifffile.imwrite("in.tif", np.moveaxis(colour, -1, 0), **apart)
    assert_array_equal(pixels_of("in.tif"), colour)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        ("1", "group4"), ("L", "packbits"), ("LA", "raw"), ("P", "tiff_lzw"), ("RGBA", "zstd"),
        ("RGB", "jpeg"), ("YCbCr", "jpeg"), ("CMYK", "raw"),
    ],
)  # fmt: skip
def test_tiff_as_pillow_writes_it(mode, compression):
    if compression == "zstd":
        tifffile.imwrite("in.tif", np.asarray(PICTURE.convert(mode)), compression="zstd")
    else:
        PICTURE.convert(mode).save("in.tif", compression=compression)
    expected = PICTURE if compression == "zstd" else by_pillow("in.tif")
    assert_allclose(pixels_of("in.tif"), expected, atol=compression == "jpeg")


def test_tiff_pages_thumbnails_and_min_is_white():
    image = (GREY * 65535).astype("u2")
    with tifffile.TiffWriter("in.tif") as file:
        file.write(image[::4, ::4], subfiletype=1)
        file.write(65535 - image, photometric="miniswhite")
    assert_array_equal(pixels_of("in.tif"), image)
    stack = np.stack([image // 2, image, image // 3, image // 4, image // 5])
    for flavour in ({}, {"imagej": True}, {"ome": True}, {"planarconfig": "separate"}):
        tifffile.imwrite("a:b.tif", stack, photometric="minisblack", **flavour)
        assert_array_equal(pixels_of("a:b.tif"), stack)
    tifffile.imwrite("a:b.tif", stack)
    assert_array_equal(pixels_of("a:b.tif:1"), image)
    assert "no page '5'" in refusal("a:b.tif:5")
    Path("cut.tif").write_bytes(Path("a:b.tif").read_bytes()[:-400])
    assert "cut short" in refusal("cut.tif")
    tifffile.imwrite("a:b.tif", image[1:], append=True)
    assert "6 pages differ" in refusal("a:b.tif")
    tifffile.imwrite("in.tif", stack, imagej=True, truncate=True)
    assert_array_equal(pixels_of("in.tif"), stack)


@pytest.mark.parametrize("mode", ["1", "L", "LA", "I;16", "P", "RGB", "RGBA"])
def test_png_is_recognised_by_content(mode):
    image = (
        Image.fromarray((GREY * 65535).astype("u2")) if mode == "I;16" else PICTURE.convert(mode)
    )
    image.save("scan [2] é.TIF", "PNG")
    assert_array_equal(pixels_of("scan [2] é.TIF"), by_pillow("scan [2] é.TIF"))
    assert ("alpha" in run("degrade", "scan [2] é.TIF", output="a.h5").stderr) == ("A" in mode)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg(mode):
    for options in ({}, {"progressive": True}, {"subsampling": 0, "quality": 98}):
        PICTURE.convert(mode).save("in.jpg", **options)
        assert_allclose(pixels_of("in.jpg"), by_pillow("in.jpg"), atol=1)


@pytest.mark.parametrize("extension", ["jpg", "png", "tif"])
def test_orientation_is_applied(extension):
    PICTURE.save(f"plain.{extension}")
    for tag in range(1, 9):
        exif = Image.Exif()
        exif[274] = tag
        PICTURE.save(f"in.{extension}", exif=exif)
        expected = Image.fromarray(pixels_of(f"plain.{extension}").astype("u1"))
        expected.getexif()[274] = tag
        assert_array_equal(pixels_of(f"in.{extension}"), ImageOps.exif_transpose(expected))


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "f4", "f8"])
def test_fits_in_every_type(dtype):
    image = as_type(GREY, dtype) * (257 if dtype == "u2" else 1)
    for name in ("scan [2] é.FITS", "~ a+1.fits.gz"):
        fits.PrimaryHDU(image.copy()).writeto(Path(name).resolve())
        assert_array_equal(pixels_of(name), image)


def test_fits_extensions_cubes_and_compression():
    counts = (GREY * 65535).astype("u2")
    cube = np.stack([GREY, 2 * GREY, 3 * GREY])
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1.0])])
    packed = [
        fits.CompImageHDU(counts, compression_type=kind, name="SCI", tile_shape=(16, 16))
        for kind in ("RICE_1", "GZIP_2", "HCOMPRESS_1")
    ]
    extensions = [
        table,
        *packed,
        fits.CompImageHDU(GREY.astype("f4")),
        fits.ImageHDU(cube[None], name="V", ver=2),
    ]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto("in.fits")
    assert "HDU 2, SCI" in run("degrade", "in.fits", output="a.h5").stderr
    for part in ("", ":3", ":4", ":sci"):
        assert_array_equal(pixels_of("in.fits" + part), counts)
    assert_allclose(pixels_of("in.fits:5"), fits.getdata("in.fits", 5), atol=1e-6)
    assert_array_equal(pixels_of("in.fits:V,2"), cube[None])
    assert "it has 2 SCI, 3 SCI" in refusal("in.fits:1")
    fits.HDUList([fits.PrimaryHDU(), table]).writeto("table.fits")
    assert "no HDU with an image" in refusal("table.fits")


def test_fits_of_many_axes_in_tiles():
    counts = np.arange(2 * 3 * 4 * 5, dtype="i2").reshape(2, 3, 4, 5)
    fits.CompImageHDU(counts).writeto("four.fits")
    assert_array_equal(pixels_of("four.fits"), counts)
    fits.CompImageHDU(counts[None]).writeto("five.fits")
    assert "funpack" in refusal("five.fits:1")


@pytest.mark.parametrize("folder", ["run.ZTF", "from.bz2"])
def test_a_folders_name_does_not_choose_the_decompressor(folder):
    Path(folder).mkdir()
    fits.writeto(f"{folder}/in.fits.gz", GREY)
    assert_array_equal(pixels_of(f"{folder}/in.fits.gz"), GREY)


def test_tiff_in_jpeg_with_separate_planes_of_luma_and_chroma():
    planes = np.moveaxis(np.asarray(PICTURE), 2, 0)
    layout = {"photometric": "ycbcr", "planarconfig": "separate", "subsampling": (1, 1)}
    tifffile.imwrite("in.tif", planes, compression="jpeg", **layout)
    stored = np.moveaxis(tifffile.imread("in.tif"), 0, 2)
    assert_allclose(pixels_of("in.tif"), Image.fromarray(stored, "YCbCr").convert("RGB"), atol=2)


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", ">i4", "<i8", ">f2", "<f4", ">f8", "?"])
def test_npy_in_every_type_order_and_shape(dtype):
    shapes = [GREY, COLOUR, np.stack([GREY, 1 - GREY]), np.stack([COLOUR, 1 - COLOUR])]
    for (index, values), order in itertools.product(enumerate(shapes), "CF"):
        array = np.asarray(values > 0.5 if dtype == "?" else as_type(values, dtype), order=order)
        with open("in.npy", "wb") as file:
            np.lib.format.write_array(file, array, version=(1 + index % 3, 0))
        assert_array_equal(pixels_of("in.npy"), array)


def test_hdf5_datasets_are_found_or_listed():
    with h5py.File("in.h5", "w", userblock_size=512) as file:
        file["exposure"] = [1.0, 2.0]
        file.create_dataset(
            "a/frame", data=COLOUR.astype(">f8"), chunks=(8, 8, 1), compression="gzip"
        )
    assert_array_equal(pixels_of("in.h5"), COLOUR)
    with h5py.File("in.h5", "a") as file:
        file["dark"] = np.arange(20, dtype="i2").reshape(1, 4, 5, 1)
    assert_array_equal(pixels_of("in.h5:/a/frame"), COLOUR)
    assert_array_equal(pixels_of("in.h5:dark"), np.arange(20).reshape(1, 4, 5))
    assert "/a/frame, /dark" in refusal("in.h5")
    assert "no dataset 'flat'" in refusal("in.h5:flat")
    assert "two-dimensional" in refusal("in.h5:exposure")


@pytest.mark.parametrize("extension", ["png", "jpg", "tif", "fits", "npy", "h5"])
def test_a_truncated_file_is_refused(extension):
    if extension == "jpg":
        PICTURE.save("in.jpg")
    else:
        run("degrade", "phantom:64", sigma=20, output=f"in.{extension}")
    whole = Path(f"in.{extension}").read_bytes()
    for length in (3, 20, len(whole) // 2):
        Path("cut").write_bytes(whole[:length])
        assert "cannot read" in refusal("cut")


def write_liars(side):
    """Files of a few pixels, whose headers claim side x side."""
    Image.new("L", (4, 4)).save("liar.png")
    png = bytearray(Path("liar.png").read_bytes())
    png[16:24] = struct.pack(">II", side, side)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    Path("liar.png").write_bytes(png)
    with open("liar.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (side, side)}
        )
    cards = [("SIMPLE", True), ("BITPIX", 8), ("NAXIS", 2), ("NAXIS1", side), ("NAXIS2", side)]
    Path("liar.fits").write_text(fits.Header(cards).tostring() + 2880 * "0")
    tifffile.imwrite("liar.tif", np.zeros((4, 4), "u1"))
    with tifffile.TiffFile("liar.tif", mode="r+b") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(side)
    return [f"liar.{extension}" for extension in ("png", "npy", "fits", "tif")]


def test_a_header_that_lies_is_refused():
    for name in write_liars(10**6):
        assert "1000000 x 1000000" in refusal(name)
    for name in write_liars(10**4):
        assert "cut short" in refusal(name)


def test_what_is_no_usable_image_is_refused_with_its_cause():
    Path("text.png").write_text("these are not pixels")
    Path("empty.png").touch()
    Path("folder").mkdir()
    save("inf.h5", np.where(np.arange(40).reshape(2, 4, 5) == 27, np.inf, 1))
    fits.writeto("inf.fits", np.where(np.arange(20).reshape(4, 5) == 7, -np.inf, 1))
    for name, array in {"complex": GREY * 1j, "line": GREY[0], "none": GREY[:0]}.items():
        np.save(name, array)
    np.save("words", GREY.astype(str))
    for name, cause in {
        "missing.png": "No such file",
        "inf.fits[0]": "with a colon",
        "text.png": "not a PNG",
        "empty.png": "empty",
        "folder": "directory",
        "inf.h5": "plane 1: the pixel at row 1, column 2 is infinite",
        "inf.fits": "the pixel at row 1, column 2 is infinite",
        "complex.npy": "the array is complex",
        "words.npy": "astype(float)",
        "line.npy": "two-dimensional",
        "none.npy": "empty",
    }.items():
        assert cause in refusal(name)
