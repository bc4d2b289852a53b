"""Masks, coordinates, units and headers of the containers that images come in."""

import astropy.units as u
import dask.array
import nshmc
import numpy as np
import pytest
import xarray
from astropy.io import fits
from astropy.nddata import CCDData
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy, scene
from scenes import expose

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning")

SHORT = {"chains": 1, "warmup": 2, "draws": 2}
IMAGE = noisy(scene(20, 20), 10)
STACK = np.stack([IMAGE, IMAGE.T])
BAD = np.random.default_rng(0).random(STACK.shape) < 0.03


def stored(result, name):
    with result.open() as file:
        return file[name][()]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda values: Masked(values, BAD),
        lambda values: Masked(values * u.Jy, BAD),
        lambda values: [
            np.ma.array(plane, mask=bad) for plane, bad in zip(values, BAD, strict=True)
        ],
        lambda values: dask.array.ma.masked_array(dask.array.from_array(values, 7), BAD),
        lambda values: xarray.DataArray(
            dask.array.ma.masked_array(dask.array.from_array(values), BAD)
        ),
        lambda values: CCDData(values, unit="Jy", mask=BAD),
    ],
)
def test_every_kind_of_mask_is_used_in_the_image_and_in_a_map(wrap):
    expected = nshmc.denoise(np.where(BAD, np.nan, STACK), noise_map=10 + 0 * STACK, **SHORT).mean
    spoilt = nshmc.denoise(wrap(np.where(BAD, 1e9, STACK)), noise_map=10 + 0 * STACK, **SHORT)
    assert_array_equal(spoilt.mean, expected)
    assert_array_equal(nshmc.denoise(STACK, noise_map=wrap(10 + 0 * STACK), **SHORT).mean, expected)


def test_any_meta_is_read():
    meta = {
        "GAIN": 2.5 * u.electron / u.adu,
        "filters": ["r", "i"],
        "SEEING": np.nan,
        "pixel size": "6.5 µm",
        "télescope": None,
        "HISTORY": ["a", "b\nc"],
        "N": np.int64(3),
        "a/very=long" * 9: 2**80,
    }
    result = nshmc.denoise(
        CCDData(expose(2.5 * scene(24, 32)) / 2.5, unit="adu", meta=meta), **SHORT
    )
    with result.open() as file:
        assert file["estimate"].attrs["noise_slope"] == pytest.approx(0.4)
    result.export("mean.fits")
    header = fits.getheader("mean.fits")
    assert [header[key] for key in ("pixel size", "FILTERS", "N")] == ["6.5 um", "['r', 'i']", 3]


def test_a_map_is_converted_to_the_images_unit():
    result = nshmc.denoise(IMAGE * u.Jy, variance_map=np.full(IMAGE.shape, 1e8) * u.mJy**2, **SHORT)
    assert_allclose(stored(result, "observed_data/noise"), 10)
    with pytest.raises(ValueError, match="cannot be converted"):
        nshmc.denoise(IMAGE * u.Jy, noise_map=IMAGE * u.s)


def labelled(values, names):
    return xarray.DataArray(
        values, {n: np.arange(k) for n, k in zip(names, values.shape, strict=True)}, names
    )


@pytest.mark.parametrize("names", [("y", "x"), ("v", "u"), ("dim_0", "dim_1")])
@pytest.mark.parametrize("seed", range(3))
def test_labels_in_any_order_of_axes_and_of_coordinates(names, seed):
    random = np.random.default_rng(seed)
    labels = labelled(np.kron(random.integers(1, 9, (4, 4)), np.ones((5, 5))), names)
    shuffled = labels.T.isel(
        {names[0]: np.s_[::-1], names[1]: random.permutation(20) if seed else np.s_[:]}
    )
    tables = [
        nshmc.denoise(labelled(IMAGE, names), regions=own, **SHORT).regions
        for own in (labels.values, shuffled)
    ]
    assert_array_equal(*(own.tolist() for own in tables))  # no sky is left for a net flux: NaN


def test_a_map_is_matched_by_times_and_labels_or_refused():
    times = np.array(["2020-01-01", "2020-01-05"], "datetime64[ns]")
    for name, values in [("time", times), ("well", ["A1", "B2"]), ("c", ["red", "blue"])]:
        image = xarray.DataArray(STACK, {name: values}, (name, "y", "x"))
        result = nshmc.denoise(image, noise_map=abs(image)[::-1], **SHORT)
        assert_array_equal(stored(result, "observed_data/noise"), abs(STACK))
    image = labelled(IMAGE, ("y", "x"))
    with pytest.raises(ValueError, match="along X, '<mask>' has nothing at the image's index 0"):
        nshmc.denoise(image, mask=image.assign_coords(x=image.x + 3))


def test_a_psf_follows_the_images_axes_and_directions():
    image = labelled(IMAGE, ("y", "x"))
    psf = labelled(
        np.random.default_rng(0).random((3, 5)) + np.pad([[9]], [(1, 1), (2, 2)]), ("y", "x")
    )
    options = {"sigma": 10, "bases": 1, **SHORT}
    assert_array_equal(
        nshmc.deconvolve(image, psf[::-1].T, **options).mean,
        nshmc.deconvolve(IMAGE, psf.values, **options).mean,
    )


@pytest.mark.parametrize("names", [("y", "x", "c"), ("a", "b", "d")])
def test_axes_name_a_data_arrays_dimensions_in_its_own_order(names):
    values = np.moveaxis(STACK, 0, -1)
    options = {"axes": "YXC", "mask": ~np.moveaxis(BAD, 0, -1), "sigma": 10, **SHORT}
    result = nshmc.denoise(xarray.DataArray(values, dims=names), **options)
    assert_array_equal(result.mean, nshmc.denoise(values, **options).mean)


def test_steps_in_any_units_and_a_crop():
    steps = {"z": (5000, "Å"), "y": (0.1, "micrometer"), "x": (200, "nm")}
    volume = np.stack([IMAGE] * 4)
    coordinates = {
        n: (n, step * np.arange(k), {"units": unit})
        for (n, (step, unit)), k in zip(steps.items(), volume.shape, strict=True)
    }
    array = xarray.DataArray(volume, coordinates, tuple(steps)).transpose("x", "z", "y")
    result = nshmc.denoise(array, crop="2:12,5:20,1:4", **SHORT)
    assert result.to_xarray()["mean"].coords.equals(array[2:12, 1:4, 5:20].coords)
    result.export("mean.fits")
    header = fits.getheader("mean.fits")
    found = [
        (header[f"{key}{n}"] * u.Unit(header[f"CUNIT{n}"])).to_value(u.um)
        for key in ("CDELT", "CRVAL")
        for n in (1, 2, 3)
    ]
    assert_allclose(found, [0.2, 0.1, 0.5, 0.4, 0.5, 0.5])
