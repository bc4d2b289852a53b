"""Sky coordinates, lists of stars and written tables, against Astropy."""

from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import angular_separation
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from program import BUILD, DATA, run
from skies import PV, SHAPE, SIP, projection, write_image

pytestmark = [
    pytest.mark.sanitize,
    pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning"),
]
needs_data = pytest.mark.skipif(DATA is None, reason="NSHMC_TEST_DATA is not set")
X, Y = np.array([[0, 79, 33.3, -20], [0, 59, 7.25, 90]])
NO_CD = dict.fromkeys(["CD1_1", "CD1_2", "CD2_1", "CD2_2"])
PLATE = {
    **dict.fromkeys(["CTYPE1", "CTYPE2", "CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2"]),
    **NO_CD,
    **{"PLTRAH": 5, "PLTRAM": 42, "PLTRAS": 3.5, "PLTDECSN": "-", "PLTDECD": 0, "PLTDECM": 8},
    **{"PLTDECS": 9.5, "CNPIX1": 9000, "CNPIX2": 7000, "XPIXELSZ": 15.0, "YPIXELSZ": 15.0},
    **{f"PPO{i}": 1.7e5 * (i % 3 == 0) for i in range(1, 7)},
    **{
        f"AMD{axis}{i}": {1: 67.2, 2: 0.1, 4: 1e-4}.get(i, 0.0)
        for axis in "XY"
        for i in range(1, 14)
    },
    "EQUINOX": 2000.0,
}


def locate(*crop, image="in.fits", stars="stars.txt", table="out.fits", status=0):
    done = run(image, stars, table, *crop, program=BUILD / "tests/locate_stars", status=status)
    assert not done.stdout
    return done.stderr


def assert_as_astropy(wcs, image="in.fits", pixels=1e-5):
    """In both directions, and under a crop. Returns the notes."""
    world = wcs.pixel_to_world(X, Y)
    world = world.icrs if world.frame.name == "galactic" else world
    for columns in ({"x": X, "y": Y}, {"ra": world.ra.deg, "dec": world.dec.deg}):
        Table(columns).write("stars.txt", format="csv", overwrite=True)
        notes = locate("5:,9:", image=image)
        found = Table.read("out.fits")
        assert_allclose([found["x"] + 5, found["y"] + 9], [X, Y], rtol=0, atol=pixels)
        apart = angular_separation(found["ra"].quantity, found["dec"].quantity, world.ra, world.dec)
        assert np.all(apart.to_value("deg") < pixels * 1e-4)
    return notes


@pytest.mark.parametrize(
    "cards",
    [
        {},
        {"RADESYS": "FK5", "EQUINOX": 2000.0},
        {**projection("TAN-SIP"), **SIP},
        {**projection("TPV"), **PV},
        {**projection("SIN"), "PV2_1": 0.1, "PV2_2": 0.2, "CRVAL2": 89.999},
        {
            **NO_CD,
            "CDELT1": -0.4,
            "CDELT2": 0.4,
            "CROTA2": 30.0,
            "CUNIT1": "arcsec",
            "CUNIT2": "arcsec",
        },
        {"CTYPE1": "DEC--TAN", "CTYPE2": "RA---TAN", "CRVAL1": 50.0, "CRVAL2": 200.0},
        {**projection("TAN", "GLON", "GLAT"), "EQUINOX": 1950.0},
        projection("CAR", "GLON", "GLAT"),
        {
            **projection("TNX"),
            "WAT1_001": 'wtype=tnx axtype=ra lngcor = "3. 3. 1. 0. -1 1 -1 1 1e-4 0.01 3.0 "',
            "WAT2_001": 'wtype=tnx axtype=dec latcor = "3. 1. 3. 0. -1 1 -1 1 0.0 0.02 2.0 "',
        },
        PLATE,
    ],
)
def test_projections(cards):
    assert not assert_as_astropy(WCS(write_image(cards)))


@pytest.mark.parametrize(
    ("cards", "meant", "note"),
    [
        (PV, {**projection("TPV"), **PV}, ""),
        ({**projection("TPV"), **PV, **SIP}, {**projection("TPV"), **PV}, ""),
        ({**projection("TAN-SIP"), **SIP, **PV}, {**projection("TAN-SIP"), **SIP}, ""),
        (SIP, {}, "SIP coefficients are not applied"),
        ({"CRVAL2": "-4.0D-1", "EQUINOX": "J2000", "DATE-OBS": "?", "CUNIT1": "DEGREE"}, {}, ""),
    ],
)
def test_headers_that_bend_the_standard(cards, meant, note):
    wcs = WCS(write_image(meant))
    write_image(cards)
    notes = assert_as_astropy(wcs)
    assert note in notes if note else not notes


def test_a_string_that_is_left_open():
    wcs = WCS(write_image({"CUNIT1": "deg"}))
    path = Path("in.fits")
    path.write_bytes(path.read_bytes().replace(b"'deg     '", b"'deg      "))
    assert_as_astropy(wcs)


def test_a_cube_with_distortion():
    cards = {**projection("TAN-SIP"), **SIP}
    wcs = WCS(write_image(cards))
    others = {"WCSAXES": 4, "CTYPE3": "VELO-LSR", "CUNIT3": "odd", "CTYPE4": "STOKES", "CD1_3": 0.0}
    write_image({**cards, **others}, (1, 3, *SHAPE))
    assert_as_astropy(wcs)


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ({"RADESYS": "FK4"}, "its frame is FK4"),
        ({"EPOCH": 1950.0}, "EPOCH is 1950"),
        ({"RADESYS": "FK5", "EQUINOX": 2015.5}, "EQUINOX is 2015.5"),
        (projection("TAN", "ELON", "ELAT"), "neither equatorial nor galactic"),
        (projection("TAB"), "in a table"),
        (projection("XYZ"), "cannot place"),
        ({"CD1_3": 1e-5}, "from plane to plane"),
        ({"CRVAL1": "12:00:00"}, "CRVAL1 is '12:00:00'"),
        ({"CD1_1": 0.6e-4, "CD2_2": 0.6e-4}, "faulty"),
        (NO_CD, "no celestial WCS"),
        ({"CTYPE2": "FREQ", "CTYPE3": "DEC--TAN"}, "no celestial WCS"),
    ],
)
def test_what_is_not_handled_is_refused(cards, cause):
    write_image(cards)
    Path("stars.txt").write_text("ra dec\n0 -0.4\n")
    said = locate(status=2)
    assert cause in said and "\n" not in said


@needs_data
@pytest.mark.parametrize("name", ["chandra-counts.fits", "jwst-image.fits", "quasar-sci.fits"])
def test_observatories(name):
    with fits.open(DATA / "sky" / name) as file:
        header = next(hdu.header for hdu in file if "CTYPE1" in hdu.header)
    assert_as_astropy(WCS(header), DATA / "sky" / name, pixels=1e-4)


@needs_data
def test_hubbles_lookup_tables_are_left_out_with_a_bound_that_holds():
    path = DATA / "sky/hst-lookup-wcs.fits.gz"
    with fits.open(path) as file:
        wcs = WCS(file["SCI"].header, file)
    assert "by up to 0.097 pixels" in assert_as_astropy(wcs, path, pixels=0.097)


@needs_data
def test_a_clusters_catalogue():
    path = DATA / "sky/m2-catalogue.txt"
    locate(image=DATA / "sky/m2.fits", stars=path, table="out.csv")
    found = Table.read("out.csv")
    assert_array_equal(np.c_[found["x"], found["y"]], np.loadtxt(path, skiprows=1)[:, :2])
    assert found["ra"].mask.all()


@pytest.mark.parametrize("kind", ["binary", "ascii", "sexagesimal", "gzip"])
def test_fits_tables_of_stars(kind):
    world = WCS(write_image({})).pixel_to_world(X, Y)
    table = Table({"name": ["a;b", "#c", "'d", ""], "ID": [5, 6, 9, 7]})
    table["RAJ2000"], table["DEJ2000"] = world.ra.to("rad"), world.dec
    if kind == "sexagesimal":
        table["RAJ2000"] = world.ra.to_string("hour", sep=" ", precision=8)
        table["DEJ2000"] = world.dec.to_string(sep=":", precision=8)
    if kind != "ascii":
        table["fluxes"], table["good"] = np.ones((4, 3)), True
    hdu = fits.table_to_hdu(table)
    if kind == "ascii":
        hdu = fits.TableHDU.from_columns(
            [
                fits.Column(name, form, unit=str(table[name].unit or ""), array=table[name].data)
                for name, form in [("ID", "I4"), ("RAJ2000", "D25.17"), ("DEJ2000", "D25.17")]
            ]
        )
    path = "stars.fits.gz" if kind == "gzip" else "stars.fits"
    hdu.writeto(path)
    locate(stars=path)
    found = Table.read("out.fits")
    assert_allclose([found["x"], found["y"]], [X, Y], rtol=0, atol=1e-5)
    assert_array_equal(found["id"], table["ID"])


def test_a_bad_fits_table_is_refused_by_its_row():
    write_image({})
    Table({"x": [1, np.nan], "y": [2, 3]}).write("stars.fits")
    assert "'stars.fits': row 2: the x is 'nan'" in locate(stars="stars.fits", status=2)
    assert "has no table" in locate(stars="in.fits", status=2)


@pytest.mark.parametrize("rows", [0, 2])
@pytest.mark.parametrize("name", ["out.csv", "out.fits"])
def test_astropy_reads_a_written_table(name, rows):
    write_image({})
    Path("stars.txt").write_text("x y\n" + "0.1 0.30000000000000004\n" * rows)
    locate(table=name)
    found = Table.read(name)
    assert found.colnames == ["id", "x", "y", "ra", "dec"]
    assert list(found["y"]) == [0.1 + 0.2] * rows
    if name == "out.fits":
        assert found["id"].dtype == ">i8" and found["ra"].unit == "deg"
        assert fits.getheader(name, 1).comments["TTYPE2"] == "column"
