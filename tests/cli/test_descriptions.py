"""What a file says of its pixels is honoured, and comes out again."""

import bz2
import gzip
import io
import struct
import subprocess
import warnings
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from images import pixels_of, refusal
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy, scene
from PIL import Image
from program import NSHMC, run

pytestmark = pytest.mark.sanitize
IMAGE = noisy(scene(24, 30), 5)
QUICK = {"bases": 1, "warmup": 2, "draws": 4, "output": "out.h5", "force": True}
PLAIN = {"sigma": 5, "no_extensions": True}


def round_trip(name, **options):
    log = run("denoise", name, image="out.fits", **QUICK, **options).stderr
    with warnings.catch_warnings(action="error"):
        file = fits.open(io.BytesIO(Path("out.fits").read_bytes()), checksum=True)
    assert file[0].verify_checksum() == file[0].verify_datasum() == 1
    return file, log


def test_a_wcs_with_lookup_tables(data):
    path = data / "sky/hst-lookup-wcs.fits.gz"
    ours, _ = round_trip(path, **PLAIN)
    with fits.open(path) as theirs, warnings.catch_warnings(action="ignore"):
        before, after = WCS(theirs["SCI"].header, theirs), WCS(ours[0].header, ours)
    assert after.cpdis1 is not None
    points = [[0, 0], [17.5, 3], [40, 60]]
    assert_array_equal(after.all_pix2world(points, 0), before.all_pix2world(points, 0))


def test_the_table_of_an_axis_goes_along():
    column = fits.Column("WAVE", "2D", dim="(1,2)", array=[[[1.0], [7.0]]])
    header = fits.Header({"CTYPE3": "WAVE-TAB", "PS3_0": "WCS-TAB", "PS3_1": "WAVE"})
    tables = [fits.BinTableHDU.from_columns([column], name=name) for name in ("OTHER", "WCS-TAB")]
    fits.HDUList([fits.PrimaryHDU(np.stack([IMAGE] * 2), header), *tables]).writeto("in.fits")
    file, _ = round_trip("in.fits")
    assert [hdu.name for hdu in file[1:]] == ["WCS-TAB"]
    assert file[1].data["WAVE"].ravel().tolist() == [1, 7]


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_an_extension_inherits_and_long_cards_stay_whole(kind):
    story = "a long story " * 12
    first = fits.Header({"EXPTIME": 30, "FILTER": "r", "OBJECT": "field", "STORY": story.strip()})
    first["CRVAL1"] = 5
    own = fits.Header({"OBJECT": "chip", "CTYPE1": "X", "BUNIT": "adu", "EXTNAME": "E" * 150})
    fits.HDUList([fits.PrimaryHDU(None, first), kind(IMAGE, own)]).writeto("in.fits")
    header = round_trip("in.fits")[0][0].header
    assert [header[key] for key in ("EXPTIME", "FILTER", "OBJECT", "BUNIT", "STORY")] == [
        30, "r", "chip", "adu", story.strip()
    ]  # fmt: skip
    assert "CRVAL1" not in header and header.count("OBJECT") == 1


def test_cards_that_the_standard_forbids():
    cards = [b"DATE.OBS= '2020'", b"CCD TEMP= -10.5", b"OPEN    = 'no end", b"A/B       no value"]
    fits.writeto("in.fits", IMAGE, fits.Header({f"K{i}": i for i in range(len(cards))}))
    whole = Path("in.fits").read_bytes()
    for i, card in enumerate(cards):
        at = whole.index(b"K%d      =" % i)
        whole = whole[:at] + card.ljust(80) + whole[at + 80 :]
    Path("in.fits").write_bytes(whole)
    file, log = round_trip("in.fits")
    assert (file[0].header["DATE.OBS"], file[0].header["CCD TEMP"]) == ("2020", -10.5)
    assert "card 'A/B" in log


def test_a_wrong_datasum_is_a_warning():
    fits.writeto("in.fits", IMAGE, checksum=True)
    fits.setval("in.fits", "OBJECT", value="edited")
    assert "DATASUM" not in round_trip("in.fits")[1]
    whole = bytearray(Path("in.fits").read_bytes())
    whole[2887] ^= 1
    Path("in.fits").write_bytes(whole)
    assert "warning: the DATASUM" in round_trip("in.fits")[1]
    assert "DATASUM" in run("summary", "out.h5").stderr


@pytest.mark.parametrize("pack", [bz2.compress, gzip.compress])
def test_compressed_fits_under_any_name_and_in_many_streams(pack):
    fits.writeto("in.fits", IMAGE)
    whole = Path("in.fits").read_bytes()
    packed = pack(whole[:4000]) + pack(whole[4000:])
    for name in ("a.fits.bz2", "b.Z.gz", "c"):
        Path(name).write_bytes(packed)
        assert_array_equal(pixels_of(name), IMAGE)
    Path("c").write_bytes(packed[:-20])
    assert "cut short" in refusal("c")
    Path("c").write_bytes(pack(b"some text"))
    assert "not FITS" in refusal("c")


@pytest.mark.parametrize(
    ("declaration", "stored", "meant"),
    [
        ("short v(y, x); v:scale_factor = .5; v:add_offset = 9.; v:_FillValue = -5s;", "2, -5, -2",
         [10, np.nan, 8]),
        ("float v(y, x); v:missing_value = 1e20, -1.;", "1e20, -1, 3", [np.nan, np.nan, 3]),
        ("float v(y, x);", "1, _, 3", [1, np.nan, 3]),
        ("int v(y, x); v:valid_range = 0, 9;", "-1, 9, 10", [np.nan, 9, np.nan]),
        ('byte v(y, x); v:_Unsigned = "true"; v:_FillValue = -1b;', "-2, -1, 3", [254, np.nan, 3]),
    ],
)  # fmt: skip
def test_netcdfs_scaling_and_marks(declaration, stored, meant):
    text = f"netcdf a {{ dimensions: y = 1; x = 3; variables: {declaration} data: v = {stored}; }}"
    subprocess.run(["ncgen", "-4", "-o", "in.nc"], input=text, text=True, check=True)
    assert_array_equal(pixels_of("in.nc"), [meant])


def test_a_tiffs_scaling_and_marks():
    stored = np.array([[1, 7, 40000]], "u2")
    item = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.5</Item></GDALMetadata>'
    tifffile.imwrite("a.tif", stored, extratags=[(42113, "s", 0, "7"), (42112, "s", 0, item)])
    assert_array_equal(pixels_of("a.tif"), [[0.5, np.nan, 20000]])
    tifffile.imwrite(
        "a.tif", np.array([[1, -3.4e38]], "f4"), extratags=[(42113, "s", 0, "-3.4e38")]
    )
    assert_array_equal(pixels_of("a.tif"), [[1, np.nan]])
    tifffile.imwrite("a.tif", stored, imagej=True, metadata={"cf": 0, "c0": -32768.0, "c1": 1.0})
    assert_array_equal(pixels_of("a.tif"), stored - 32768.0)


def test_cmyk_jpeg_with_and_without_adobes_marker():
    inks = np.full((16, 16, 4), [200, 50, 0, 30], "u1")
    colour = (255.0 - inks[..., :3]) * 225 / 255
    Image.frombytes("CMYK", (16, 16), inks.tobytes()).save("adobe.jpg", quality=100)
    assert_allclose(pixels_of("adobe.jpg"), colour, atol=1.5)
    whole = imagecodecs.jpeg8_encode(inks, 100, colorspace="CMYK", outcolorspace="CMYK")
    at = whole.index(b"\xff\xee")
    Path("plain.jpg").write_bytes(whole[:at] + whole[at + 16 :])
    assert_allclose(pixels_of("plain.jpg"), colour, atol=1.5)


def test_the_footprint_can_be_kept_and_losses_are_noted():
    gaps = np.indices(IMAGE.shape).sum(0) < 9
    fits.writeto("in.fits", np.where(gaps, np.nan, IMAGE), fits.Header({"OBJECT": "M1"}))
    assert np.isfinite(round_trip("in.fits")[0][0].data).all()
    log = run("export", "out.h5", output="a.tif", field="upper", footprint=True).stderr
    assert_array_equal(np.isnan(tifffile.imread("a.tif")), gaps)
    assert "no place for the input's FITS header" in log


@pytest.mark.parametrize("factor", [1e50, 1e-50])
def test_values_beyond_single_precision(factor):
    np.save("in.npy", IMAGE * factor)
    run("denoise", "in.npy", image="a.tif", **QUICK)
    with h5py.File("out.h5") as file:
        assert_array_equal(tifffile.imread("a.tif"), file["estimate/mean"])
    Path("out.h5").unlink()
    assert "MRC's 32 bits" in run("denoise", "in.npy", image="a.mrc", status=2, **QUICK).stderr
    assert not Path("out.h5").exists()


def turned_tiff():
    tifffile.imwrite("in", np.zeros((4, 4), "u1"), extratags=[(274, "H", 1, 6)], metadata=None)
    with tifffile.TiffFile("in", mode="r+") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(10000)


def arithmetic_jpeg():
    Image.new("RGB", (8, 8)).save("in", "JPEG")
    whole = Path("in").read_bytes()
    at = whole.index(b"\xff\xc0")
    frame = b"\xff\xc9" + whole[at + 2 : at + 5] + struct.pack(">HH", 10000, 10000)
    Path("in").write_bytes(whole[:at] + frame + whole[at + 9 :])


@pytest.mark.parametrize("write", [turned_tiff, arithmetic_jpeg])
def test_a_tiny_file_that_claims_a_huge_image_costs_nothing(write):
    write()
    peaks = []
    for words in (["denoise", "in", "--dry-run"], ["denoise", "absent"]):
        timer = ["--quiet", "--output=peak", "--format=%M", NSHMC]
        log = run(*timer, *words, "-o", "out.h5", program="/usr/bin/time", status=2).stderr
        peaks.append(int(Path("peak").read_text()))
        assert ("claims more pixels" in log or "cut short" in log) == ("in" in words)
    assert peaks[0] < peaks[1] + 20_000


def test_what_is_unpacked_whole_must_fit():
    header = fits.PrimaryHDU(np.zeros((8, 8), "u1")).header
    header["NAXIS1"] = header["NAXIS2"] = 10000
    Path("in.gz").write_bytes(gzip.compress(header.tostring().encode() + bytes(10**8), 1))
    Image.new("1", (10000, 10000)).save("in.png")
    for name in ("in.gz", "in.png"):
        done = run("denoise", name, output="out.h5", status=2, env={"SLURM_MEM_PER_NODE": 200})
        assert "must be unpacked whole" in done.stderr
