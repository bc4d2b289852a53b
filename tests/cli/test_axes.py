"""An image's axes, steps and names, from its file to the files that are written."""

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from oracles import noisy
from program import read, run

pytestmark = pytest.mark.sanitize

QUICK = {"bases": 1, "draws": 4, "chains": 1, "output": "out.h5", "force": True}
HYPERSTACK = noisy(np.arange(24.0).reshape(2, 4, 3, 1, 1) * 100 + np.zeros((16, 20)), 1).astype(
    "f4"
)
NAMES = ["DAPI", 'α-tubulin <&">', "FITC"]


def restore(name, image, **options):
    done = run("denoise", name, image=image, **QUICK, **options)
    return {**read("out.h5"), "log": done.stderr}


def write_imagej(name, **options):
    metadata = {
        "axes": "TZCYX",
        "spacing": 0.3,
        "unit": "um",
        "finterval": 2.5,
        "Labels": NAMES * 8,
    }
    tifffile.imwrite(
        name, HYPERSTACK, imagej=True, resolution=(10, 5), metadata=metadata, **options
    )


def write_ome(name, axes="TZCYX"):
    metadata = {"axes": axes, "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2, "TimeIncrement": 2.5}
    metadata |= {"PhysicalSizeZ": 300, "PhysicalSizeZUnit": "nm"}
    metadata["Channel"] = {"Name": NAMES}
    data = HYPERSTACK.transpose(["TZCYX".index(letter) for letter in axes])
    tifffile.imwrite(name, data, ome=True, metadata=metadata, photometric="minisblack")
    return data


@pytest.mark.parametrize(
    "write",
    [
        write_imagej,
        write_ome,
        lambda name: write_imagej(name, byteorder=">"),
        lambda name: write_imagej(name, byteorder=">", truncate=True),  # as those over 4 GB are
    ],
)
def test_a_hyperstack_comes_back_as_it_went_in(write):
    write("in.tif")
    result = restore("in.tif", "mean.tif")
    assert result["observed_data@axes"] == "TZCYX"
    assert result["observed_data@channel_names"].splitlines() == NAMES
    np.testing.assert_array_equal(result["observed_data/image"], HYPERSTACK.reshape(-1, 16, 20))
    run("export", "out.h5", field="std", output="std.tif")
    for name in ("std.tif", "mean.tif"):
        with tifffile.TiffFile(name) as file:
            series, found = file.series[0], file.imagej_metadata
            assert (series.axes, series.shape) == ("TZCYX", HYPERSTACK.shape)
            assert (found["spacing"], found["finterval"]) == pytest.approx((0.3, 2.5))
            assert found["unit"] == "um" and found["Labels"] == NAMES * 8
            assert file.pages[0].resolution == pytest.approx((10, 5))
            starts = [page.dataoffsets[0] for page in file.pages]
            assert set(np.diff(starts)) == {16 * 20 * 4}  # as ImageJ assumes
    np.testing.assert_allclose(tifffile.imread("mean.tif"), HYPERSTACK, atol=6)


def test_an_order_that_imagej_lacks_is_written_as_ome():
    data = write_ome("in.tif", "CTZYX")
    restore("in.tif", "mean.tif")
    with tifffile.TiffFile("mean.tif") as file:
        assert file.series[0].axes == "CTZYX"
        np.testing.assert_allclose(file.asarray(), data, atol=6)
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    steps = [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] + [pixels["TimeIncrement"]]
    assert steps == pytest.approx([0.1, 0.2, 0.3, 2.5])
    assert [channel["Name"] for channel in pixels["Channel"]] == NAMES


def test_one_page_of_an_unlisted_stack_and_a_cut_one():
    write_imagej("in.tif", truncate=True)
    run("degrade", "in.tif:7", output="page.npy")
    np.testing.assert_array_equal(np.load("page.npy"), HYPERSTACK[0, 2, 1])
    with open("in.tif", "r+b") as file:
        file.truncate(20000)
    assert "cut short" in run("degrade", "in.tif", output="x.npy", status=2).stderr


@pytest.mark.parametrize("through", ["x.fits", "x.ome.tif"])
def test_axes_and_steps_pass_through_other_formats(through):
    write_imagej("in.tif")
    run("degrade", "in.tif", output=through)
    result = restore(through, "mean.npy")
    assert result["observed_data@axes"] == "TZCYX" and np.load("mean.npy").shape == HYPERSTACK.shape
    np.testing.assert_allclose(result["observed_data@axis_steps"], [2.5, 0.3, np.nan, 0.2, 0.1])


@pytest.mark.parametrize("kind", ["i1", "<i2", ">u2", "<f2", ">f4"])
def test_mrc(kind):
    volume = np.arange(5 * 6 * 4).reshape(5, 6, 4).astype(kind) - (50 if "i" in kind else 0)
    with mrcfile.new("in.mrc", volume.astype(kind)) as file:
        file.voxel_size = (1.5, 2.5, 4)
        file.set_extended_header(np.zeros(3, "V8"))
    run("degrade", "in.mrc", output="out.mrc")
    assert mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as file:
        np.testing.assert_array_equal(file.data, volume)
        assert file.is_volume() and file.voxel_size.tolist() == pytest.approx((1.5, 2.5, 4))


def channels_last(count):
    levels = np.array([1, 20, 1, 3][:count])
    return np.round(3000 + noisy(np.zeros((64, 64, count)), 1) * 5 * levels).astype(
        "u2"
    ), 5 * levels


@pytest.mark.parametrize("name", ["in.npy", "in.tif"])
@pytest.mark.parametrize("count", [3, 4])
def test_dyes_that_are_stored_last_are_restored_alone_or_the_run_names_the_option(name, count):
    dyes, sigmas = channels_last(count)
    np.save("in.npy", dyes)
    tifffile.imwrite("in.tif", dyes, photometric="rgb")
    assert "--axes" in restore(name, "mean.npy")["log"]
    result = restore(name, "mean.npy", axes="YXC")
    assert "--axes" not in result["log"] and np.load("mean.npy").shape == dyes.shape
    np.testing.assert_allclose(result["estimate@sigma"], sigmas, rtol=0.1)
    np.testing.assert_array_equal(result["observed_data/image"], np.moveaxis(dyes, -1, 0))


def test_four_channels_of_an_array_are_not_taken_for_its_width():
    np.save("in.npy", channels_last(4)[0])
    assert restore("in.npy", "mean.tif")["estimate/mean"].shape == (4, 64, 64)
    assert tifffile.TiffFile("mean.tif").series[0].axes == "CYX"


def test_a_radio_cube_keeps_its_axes_and_an_exported_plane_its_frequency():
    wcs = WCS(naxis=4)
    wcs.wcs.ctype = ["RA---SIN", "DEC--SIN", "STOKES", "FREQ"]
    wcs.wcs.crval, wcs.wcs.crpix = [10, 20, 1, 1.4e9], [8, 8, 1, 2]
    wcs.wcs.cdelt = [-1e-3, 1e-3, 1, 1e6]
    fits.writeto("in.fits", noisy(np.zeros((5, 1, 16, 16)), 1), wcs.to_header())
    restore("in.fits", "mean.fits")
    assert fits.getdata("mean.fits").shape == (5, 1, 16, 16)
    expected = wcs.wcs_pix2world([[3, 4, 0, 3]], 0)
    np.testing.assert_allclose(
        WCS(fits.getheader("mean.fits")).wcs_pix2world([[3, 4, 0, 3]], 0), expected
    )
    run("export", "out.h5", plane=3, output="plane.fits")
    np.testing.assert_array_equal(fits.getdata("plane.fits"), fits.getdata("mean.fits")[3, 0])
    with pytest.warns(match="more axes"):
        plane = WCS(fits.getheader("plane.fits"))
    np.testing.assert_allclose(plane.wcs_pix2world([[3, 4, 0, 0]], 0), expected)


@pytest.mark.parametrize("name", ["x.npy", "x.h5", "x.fits", "x.tif"])
def test_nameless_axes_keep_their_shape(name):
    np.save("in.npy", HYPERSTACK)
    run("degrade", "in.npy", output=name)
    assert "--axes" in restore(name, "mean.npy")["log"]
    assert np.load("mean.npy").shape == HYPERSTACK.shape
    assert restore(name, "mean.npy", axes="CTZYX")["observed_data@axes"] == "CTZYX"


@pytest.mark.parametrize(
    "letters", ["ZYX", "XY", "TZZYX", "tzcyx!", "", "TZYXCS", "TZSYXC", "TCYXS"]
)
def test_letters_that_do_not_fit_are_refused(letters):
    np.save("in.npy", HYPERSTACK)
    assert "--axes" in run("denoise", "in.npy", axes=letters, status=2, **QUICK).stderr
