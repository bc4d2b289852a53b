"""Lists of stars in, and the catalogue, the diffuse light and the PSF out."""

from pathlib import Path

import arviz
import astropy.units as u
import nshmc
import numpy as np
import pandas
import pytest
from astropy.nddata import CCDData
from astropy.table import MaskedColumn, QTable, Table
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from program import run
from star_fields import grid, moffat

pytestmark = pytest.mark.filterwarnings("ignore::nshmc.RunWarning")

SHORT = {"chains": 1, "warmup": 4, "draws": 4, "sigma": 5}
OPTICS = moffat(3, reach=7)
TRUE = grid(2, 16, [4000, 6000, 9000, 13000], 1)
X, Y, FLUX = TRUE.T
IMAGE = np.random.default_rng(2).normal(100 + OPTICS.draw((32, 34), TRUE), 5)
SKY = WCS(naxis=2)
SKY.wcs.ctype, SKY.wcs.crval = ["RA---TAN", "DEC--TAN"], [52, 31]
SKY.wcs.crpix, SKY.wcs.cdelt = [16, 16], [-1e-4, 1e-4]
PLACES = SKY.pixel_to_world(X, Y)
FRAME = CCDData(IMAGE, unit="adu", wcs=SKY)


def restore(stars, image=IMAGE, **options):
    return nshmc.deconvolve(image, OPTICS.stamp(), stars=stars, **SHORT | options)


def assert_is_table(found, path):
    expected = Table.read(path)
    assert list(found.dtype.names) == expected.colnames
    for name in expected.colnames:
        assert_array_equal(found[name], expected[name])


@pytest.fixture(scope="module")
def listed():
    return restore(TRUE[:, :2])


def test_results_are_those_that_the_program_exports():
    y, x = np.indices(IMAGE.shape)
    result = restore("auto", FRAME, regions=np.hypot(x - X[0], y - Y[0]) < 6, output="out.h5")
    run("export", "out.h5", field="stars", output="stars.fits")
    run("export", "out.h5", field="diffuse", output="diffuse.npy")
    run("summary", "out.h5", csv="regions.csv")
    assert_is_table(result.stars, "stars.fits")
    assert_is_table(result.regions, "regions.csv")
    assert_allclose(result.diffuse, np.load("diffuse.npy"), rtol=1e-7)

    order = np.argsort(-FLUX)
    assert_allclose(result.stars["flux"], FLUX[order], rtol=0.05)
    assert_allclose(result.stars["dec"], PLACES.dec.deg[order], rtol=0, atol=1e-5)
    assert_allclose(result.regions["net_flux"], FLUX[0], rtol=0.1)
    assert_allclose(result.diffuse.mean(), 100, atol=2)
    assert f"<td>{result.stars['ra'][0]:.6f}</td>" in result._repr_html_()
    with pytest.raises(ValueError, match='psf="stars"'):
        _ = result.psf


def test_an_inferred_psf():
    true = grid(4, 16, [20000, 40000], 3)
    image = np.random.default_rng(4).normal(100 + OPTICS.draw((64, 64), true), 5)
    result = nshmc.deconvolve(image, "stars", output="out.h5", **SHORT)
    run("export", "out.h5", field="psf", output="psf.npy")
    assert_allclose(result.psf, np.load("psf.npy"), rtol=1e-7)
    assert_allclose(result.psf.max(), OPTICS.stamp().max(), rtol=0.1)
    assert len(result.stars) == 16


def test_without_stars():
    result = restore("none")
    assert result.stars is None
    assert_array_equal(result.diffuse, result.mean)


@pytest.mark.parametrize(
    "stars",
    [
        TRUE[:, :2].tolist(),
        {"y": Y, "x": list(X)},
        np.rec.fromarrays([X.astype(">f8"), Y], names="x,y"),
        pandas.DataFrame({"name": ['#a,"b', "c;\nd", None, "\N{DEGREE SIGN}"], "x": X, "y": Y}),
        QTable({"x_centroid": X * u.pix, "y_centroid": Y * u.pix, "box": np.ones((4, 2))}),
    ],
)
def test_every_kind_of_list_gives_one_result(listed, stars):
    assert_array_equal(restore(stars).stars, listed.stars)
    assert_allclose(listed.stars["x"], X, atol=0.1)


def test_a_file_and_an_earlier_catalogue_keep_their_ids():
    Table({"id": [7, 3, 10**14, 0], "x": X, "y": Y}).write("list.csv")
    first = restore(Path("list.csv"))
    for result in (first, restore(first.stars)):
        assert result.stars["id"].tolist() == [7, 3, 10**14, 0]
        assert_allclose(result.stars["y"], Y, atol=0.1)
    first.save("out.h5")
    for opened in (first.to_arviz(), arviz.from_netcdf("out.h5")):
        fluxes = opened.posterior["star_flux"]
        assert fluxes.dims == ("chain", "draw", "star")
        assert_allclose(fluxes.sel(star=3).mean(), first.stars["flux"][1])


@pytest.mark.parametrize(
    "stars",
    [
        PLACES.galactic,
        Table({"where": PLACES}),
        {"ra": PLACES.ra.to(u.hourangle), "dec": PLACES.dec.to(u.rad)},
        {"RA": PLACES.ra.to_string(u.hour, sep=":"), "Dec": PLACES.dec.to_string(sep=" ")},
    ],
)
def test_positions_on_the_sky(stars):
    found = restore(stars, FRAME).stars
    assert_allclose([found["x"], found["y"]], [X, Y], atol=0.1)


def test_planes():
    result = restore(TRUE[:, :2], np.stack([IMAGE, 2 * IMAGE]), axes="TYX", sigma=10)
    assert result.stars["plane"].tolist() == [0, 1] * 4
    assert_allclose(result.stars["flux"], np.outer(FLUX, [1, 2]).ravel(), rtol=0.1)
    assert result.diffuse.shape == (2, *IMAGE.shape)
    assert result.to_arviz().posterior["star_x"].dims == ("chain", "draw", "star", "plane")


def test_a_run_with_a_table_resumes(listed):
    with pytest.raises(nshmc.Stopped):
        restore(TRUE[:, :2], output="out.h5", time_limit=1e-6)
    assert_array_equal(restore(TRUE[:, :2], output="out.h5", resume=True).stars, listed.stars)


@pytest.mark.parametrize(
    ("stars", "cause"),
    [
        (TRUE, r"shape \(4, 3\); give N x 2"),
        (True, "give N x 2"),
        (np.zeros((0, 2)), "no star in the image"),
        ({"x": X, "y": Y[:2]}, "differ in length"),
        ({"a": X, "b": Y}, "^stars: .*x"),
        ([[5, 5], [500, 5]], "^stars: row 1: the star at x = 500"),
        ([[5, 5], [9, 9], [np.nan, 5]], "^stars: row 2: "),
        (Table({"x": MaskedColumn(X, mask=[0, 1, 0, 0]), "y": Y}), "^stars: row 1: "),
        (TRUE[:, :2] * u.deg, "give positions in pixels"),
        (PLACES, "WCS"),
    ],
)
def test_bad_lists(stars, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        restore(stars)
    assert "stars.csv" not in str(raised.value)
