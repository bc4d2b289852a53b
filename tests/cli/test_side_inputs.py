"""Masks, maps, labels and PSFs are matched to the image by axes and coordinates, also in a crop."""

import itertools
import warnings

import mrcfile
import numpy as np
import pytest
import tifffile
import xarray
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy, scene
from program import read, run, save
from scenes import expose
from scipy import ndimage
from verdicts import assert_same_run

pytestmark = pytest.mark.sanitize
QUICK = {"bases": 1, "warmup": 0, "draws": 1, "chains": 1, "output": "out.h5", "force": True}
SIZES = {"T": 2, "Z": 3, "C": 3, "Y": 10, "X": 12}


def as_map(image, side, **options):
    """The noise map as the run has it, and the run's notes."""
    log = run("denoise", image, noise_map=side, **QUICK, **options).stderr
    return read("out.h5")["observed_data/noise"], log


def levels(letters, seed=0):
    shape = [SIZES[letter] for letter in letters]
    return xarray.DataArray(np.random.default_rng(seed).uniform(1, 2, shape), dims=list(letters))


def write_ome(name, array):
    axes = "".join(array.dims)
    tifffile.imwrite(
        name, array.values, ome=True, metadata={"axes": axes}, photometric="minisblack"
    )
    return name


@pytest.mark.parametrize("seed", range(8))
def test_any_order_and_any_subset_of_named_axes(seed):
    random = np.random.default_rng(seed)
    outer = random.permutation(list("TZC"))
    image = levels([*outer, "Y", "X"], 1)
    side = levels([*random.permutation(outer)[: 3 - seed % 3], "Y", "X"])
    found, log = as_map(write_ome("in.tif", image), write_ome("map.tif", side))
    assert_array_equal(
        found.reshape(image.shape), side.broadcast_like(image).transpose(*image.dims)
    )
    assert "taken as the image's" not in log


def test_a_mask_and_labels_follow_their_own_axes():
    image, good = levels("CZYX"), (levels("ZCYX", 1) > 1.1).astype("u1")
    run(
        "denoise",
        write_ome("in.tif", image),
        mask=write_ome("mask.tif", good),
        regions=write_ome("at.tif", good[:, 0]),
        sigma=0.3,
        **QUICK | {"bases": None},
    )
    assert read("out.h5")["regions/area"] == good.values[:, 0].sum()
    np.save("in.npy", image.where(good).values)
    expected = read("out.h5")
    run("denoise", "in.npy", axes="CZYX", regions="at.tif", sigma=0.3, **QUICK | {"bases": None})
    assert_array_equal(read("out.h5")["estimate/mean"], expected["estimate/mean"])


def test_nameless_axes_are_matched_by_place_or_with_a_note_or_refused():
    image = write_ome("in.tif", levels("TCYX"))
    side = levels("TCYX", 1).values
    for stored in (side, side.reshape(6, 10, 12)):
        found, log = as_map(image, save("map.h5", stored))
        assert_array_equal(found.ravel(), side.ravel())
        assert "taken as the image's" not in log
    found, log = as_map(image, save("map.h5", side.swapaxes(0, 1)))
    assert_array_equal(found.ravel(), side.ravel())
    assert "is taken as the image's T" in log
    np.save("in.npy", levels("ZCYX"))
    assert (
        "several axes of length 3"
        in run("denoise", "in.npy", mask=save("m.h5", side[0]), status=2, **QUICK).stderr
    )


def write_netcdf(name, array):
    array.to_dataset(name="v").to_netcdf(name, engine="h5netcdf")
    return name


@pytest.mark.parametrize("order", list(itertools.permutations("zyx")))
def test_netcdf_in_any_order_and_direction_and_unit(order):
    side = levels("ZYX").rename(Z="z", Y="y", X="x")
    side = side.assign_coords(
        {n: (n, 5 + 0.2 * np.arange(side.sizes[n]), {"units": "um"}) for n in "zyx"}
    )
    turned = side.transpose(*order).isel({order[0]: np.s_[::-1]})
    turned["x"] = ("x", 1000 * turned["x"].values, {"units": "nm"})
    found, _ = as_map(write_netcdf("in.nc", side[:, 2:9]), write_netcdf("map.nc", turned))
    assert_array_equal(found, side[:, 2:9])
    said = run(
        "denoise",
        write_netcdf("in.nc", side),
        mask=write_netcdf("map.nc", side[:, 1:]),
        status=2,
        **QUICK,
    )
    assert "along Y, 'map.nc' has nothing at the image's index 0" in said.stderr


def sky(**cards):
    header = fits.Header({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 30, "CRVAL2": 50})
    header.update(CRPIX1=4, CRPIX2=3, CD1_1=-1e-4, CD1_2=2e-5, CD2_1=2e-5, CD2_2=1e-4)
    header.update(cards)
    return header


def test_fits_maps_follow_their_wcs():
    side = levels("YX").values
    fits.writeto("in.fits", side[1:9, 2:11], sky(CRPIX1=2, CRPIX2=2))
    fits.writeto("whole.fits", side, sky())
    fits.writeto("flipped.fits", side[::-1], sky(CRPIX2=8, CD1_2=-2e-5, CD2_2=-1e-4))
    fits.writeto("other.fits", side[1:9, 2:11], sky(CRVAL1=31))
    for name in ("whole.fits", "flipped.fits", "other.fits"):
        found, log = as_map("in.fits", name)
        assert_array_equal(found, side[1:9, 2:11])
        assert ("pixel by pixel" in log) == (name == "other.fits")


def test_an_mrc_map_in_another_order_of_axes():
    side = levels("ZYX").values.astype("f4")
    mrcfile.write("in.mrc", side, voxel_size=2)
    with mrcfile.new("map.mrc", np.ascontiguousarray(side.T)) as file:
        file.header.mapc, file.header.maps = 3, 1
    assert_array_equal(as_map("in.mrc", "map.mrc")[0], side)


def test_channels_are_matched_by_their_names():
    side = levels("CYX").values
    for name, order in [("in.tif", [0, 1, 2]), ("map.tif", [2, 0, 1])]:
        tifffile.imwrite(
            name,
            side[order],
            ome=True,
            photometric="minisblack",
            metadata={"axes": "CYX", "Channel": {"Name": [f"dye {c}" for c in order]}},
        )
    assert_array_equal(as_map("in.tif", "map.tif")[0], side)


@pytest.mark.parametrize("axes", ["YXZ", "YXC"])
def test_a_psf_is_in_the_order_of_axes(axes):
    random = np.random.default_rng(0)
    image, psf = random.random((14, 16, 9)), random.random((3, 5, 9 if "C" in axes else 7))
    said = run("degrade", save("in.h5", image), psf=save("psf.h5", psf), axes=axes, output="x.npy")
    assert f"taken as {axes}" in said.stderr
    if axes == "YXZ":
        expected = ndimage.convolve(image, psf / psf.sum())
    else:
        expected = np.dstack(
            [
                ndimage.convolve(a, k / k.sum())
                for a, k in zip(np.moveaxis(image, 2, 0), np.moveaxis(psf, 2, 0), strict=True)
            ]
        )
    assert_allclose(np.load("x.npy"), expected)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_crop_is_a_run_on_the_cropped_inputs(ranks):
    random = np.random.default_rng(1)
    piece, options = (
        np.s_[1:5, 3:19, 6:26],
        {"psf": "gaussian:0.6,0.6,0.6", "gain": 1, "warmup": 3, "draws": 2},
    )
    inputs = {
        "exposure": random.uniform(0.8, 1.2, (24, 32)),
        "mask": random.random((6, 24, 32)) > 0.1,
        "regions": random.integers(0, 3, (6, 24, 32)),
        "input": expose(np.stack([scene(24, 32)] * 6)),
    }

    def restore(cut, **more):
        files = {
            name: save(f"{name}.h5", array[piece[-array.ndim :]] if name in cut else array)
            for name, array in inputs.items()
        }
        run(
            "deconvolve",
            files.pop("input"),
            output="out.h5",
            force=True,
            **files,
            **options,
            **more,
        )
        return {k: v for k, v in read("out.h5").items() if "crop_start" not in k and "@" not in k}

    assert_same_run(restore(inputs), restore(["mask"], crop="6:26,3:19,1:5", ranks=ranks))
    assert_array_equal(read("out.h5")["observed_data@crop_start"], [6, 3, 1])


def test_circles_extensions_and_the_wcs_follow_a_crop(tmp_path):
    image, spread = noisy(scene(40, 50), 5), np.linspace(4, 6, 2000).reshape(40, 50)
    header = sky(
        CTYPE1="RA---TAN-SIP",
        CTYPE2="DEC--TAN-SIP",
        A_ORDER=2,
        B_ORDER=2,
        A_2_0=1e-3,
        DATASEC="[1:50,1:40]",
    )
    fits.HDUList([fits.PrimaryHDU(image, header), fits.ImageHDU(spread, name="ERR")]).writeto(
        "in.fits"
    )
    (tmp_path / "stars.txt").write_text("3 3 2\n30 20 4\n")
    run("denoise", "in.fits", crop="20:45,10:", regions="stars.txt", image="mean.fits", **QUICK)
    result, written = read("out.h5"), fits.getheader("mean.fits")
    assert_array_equal(result["observed_data/image"], image[10:, 20:45])
    assert_array_equal(result["observed_data/noise"], spread[10:, 20:45])
    assert [result[name].tolist() for name in ("posterior/region", "regions/x", "regions/y")] == [
        [2],
        [10],
        [10],
    ]
    assert_allclose(
        WCS(written).all_pix2world(3, 4, 0), WCS(header).all_pix2world(23, 14, 0), 1e-13
    )
    assert (written["LTV1"], written["LTV2"]) == (-20, -10) and "DATASEC" not in written
    assert "crop = 20:45,10:" in result["@config"]


def test_tables_of_distortions_follow_a_crop(data):
    path = data / "sky/hst-lookup-wcs.fits.gz"
    run("degrade", path, crop="30:90,20:70", output="piece.fits")
    with (
        fits.open(path) as theirs,
        fits.open("piece.fits") as ours,
        warnings.catch_warnings(action="ignore"),
    ):
        before, after = WCS(theirs["SCI"].header, theirs), WCS(ours[0].header, ours)
    points = np.array([[0, 0], [17.5, 3], [40, 45]])
    assert_allclose(
        after.all_pix2world(points, 0),
        before.all_pix2world(points + np.array([30, 20]), 0),
        0,
        1e-11,
    )


@pytest.mark.parametrize(
    ("crop", "cause"),
    [
        ("0:5", "X0:X1,Y0:Y1"),
        ("5:5,0:5", "X0:X1"),
        ("-1:5,0:5", "X0:X1"),
        ("0:5,0:5,0:1,0:1", "X0:X1"),
        ("0:13,0:5", "the image has 0:12"),
        ("0:5,10:", "along Y"),
        ("0:5,0:5,0:1", "no Z axis"),
    ],
)
def test_a_bad_crop_is_refused(crop, cause):
    said = run("denoise", save("in.h5", levels("YX")), crop=crop, status=2, ranks=2, **QUICK).stderr
    assert said.count("--crop: ") == 1 and cause in said
