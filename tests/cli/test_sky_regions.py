"""Regions in RA and Dec, and DS9's region files, against Astropy."""

from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from program import read, run
from skies import SHAPE, SIP, projection, write_image

pytestmark = pytest.mark.sanitize
X, Y, RADII = np.array([[20.3, 61.1], [17.2, 40.4], [4.6, 3.3]])
DS9 = """# Region file format: DS9 version 4.1
global color=green dashlist=8 3 font="helvetica 10 normal roman" select=1 include=1 source=1
"""


def measure(text, **options):
    if text is not None:
        Path("regions.txt").write_text(text)
    short = {"bases": 1, "chains": 1, "warmup": 0, "draws": 1}
    return run(
        "denoise", "in.fits", regions="regions.txt", sigma=1, output="out.h5", **short, **options
    ).stderr


def write_rows(head, row, cards=None):
    """The pixels are of 0.36 arcsec."""
    wcs = WCS(write_image(cards or {}))
    for x, y, r in zip(X, Y, RADII, strict=True):
        at = wcs.pixel_to_world(x, y)
        head += "\n" + row.format(
            **{
                "x": x + 1,
                "y": y + 1,
                "r": r,
                "arcsec": 0.36 * r,
                "arcmin": 6e-3 * r,
                "deg": r / 1e4,
            },
            **{"at": at, "fk5": at.fk5, "gal": at.galactic, "px": 2 * (x + 101), "py": 2 * (y + 1)},
            hms=at.ra.to_string("hour", sep=":", precision=6),
            dms=at.dec.to_string(sep=":", precision=5),
            spaced=at.to_string("hmsdms", sep="_", precision=6).replace(" ", ",").replace("_", " "),
            lettered=at.to_string("hmsdms", precision=6),
            lb=at.galactic.to_string("dms", sep=":", precision=5),
            twice=2 * r,
        )
    return head + "\n"


def assert_circles(start=(0, 0)):
    result, (y, x) = read("out.h5"), np.indices(SHAPE)
    inside = [np.hypot(x - a, y - b) <= r for a, b, r in zip(X, Y, RADII, strict=True)]
    assert_array_equal(result["regions/area"], [mask.sum() for mask in inside])
    assert_allclose(result["regions/x"], [x[mask].mean() - start[0] for mask in inside])
    assert_allclose(result["regions/y"], [y[mask].mean() - start[1] for mask in inside])


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("ra,dec,radius_arcsec", "{at.ra.deg},{at.dec.deg},{arcsec}"),
        ("# DELTA_J2000 ALPHA_J2000 r_pix", "{at.dec.deg} {at.ra.deg} {r}"),
        ("ra [hour];dec [rad];diameter [px]", "{at.ra.hour};{at.dec.rad};{twice}"),
        ("RA (h:m:s),Dec (J2000),radius (')", "{hms},{dms},{arcmin}"),
        ("name ra dec radius", 'a {hms} {dms} {arcsec}"'),
        ("name ra dec radius_deg", "a {lettered} {deg}"),
        ('_r,RAJ2000,DEJ2000,rad\narcmin,"h:m:s","d:m:s",arcsec', "1,{spaced},{arcsec}"),
        ("X_IMAGE Y_IMAGE ra dec radius", "{x} {y} 10 10 {r}"),
        (DS9 + "image", "circle({x},{y},{r}) # color=red text={{a; box(1,2,3,4)}}"),
        (DS9 + "fk5", 'circle({fk5.ra.deg},{fk5.dec.deg},{arcsec}")'),
        ("ICRS", "+Circle {hms} {dms} {arcmin}'"),
        ("# by eye", "icrs; circle({lettered} {deg}) # width=2; image"),
        ("galactic", "circle({gal.l.deg}d, {gal.b.rad}r, {r}i)"),
        ("galactic", "circle({lb} {deg}d)"),
        ("", "circle({x},{y},{r})"),
    ],
)
def test_every_form_gives_the_same_circles(head, row):
    measure(write_rows(head, row))
    assert_circles()


@pytest.mark.parametrize(
    ("head", "row", "cards"),
    [
        ("ra dec r_pix", "{at.ra.deg} {at.dec.deg} {r}", {**projection("TAN-SIP"), **SIP}),
        ("icrs", 'circle({at.ra.deg},{at.dec.deg},{arcsec}")', {}),
        ("image", "circle({x},{y},{r})", {"LTV1": -100}),
        ("physical", "circle({px},{py},{twice})", {"LTV1": -100, "LTM1_1": 0.5, "LTM2_2": 0.5}),
    ],
)
def test_circles_follow_a_crop(head, row, cards):
    measure(write_rows(head, row, cards), crop="7:,4:")
    assert_circles((7, 4))


def test_fk5_is_told_from_icrs():
    fine = {"CD1_1": -1e-6, "CD1_2": 0.0, "CD2_1": 0.0, "CD2_2": 1e-6}
    measure(write_rows("fk5", "circle({fk5.ra.deg},{fk5.dec.deg},{r}i)", fine))
    assert_circles()


def test_astropys_table_with_units():
    at = WCS(write_image({})).pixel_to_world(X, Y)
    table = Table({"ra": at.ra, "dec": at.dec, "radius": 360 * RADII}, units={"radius": "mas"})
    table.write("regions.txt", format="ascii.ecsv")
    measure(None)
    assert_circles()


def test_texts_that_are_numbers_are_labels():
    write_image({})
    measure("image;circle(9,9,1) # text={12}\ncircle(30,9,1) # text='5'\n")
    result = read("out.h5")
    assert dict(zip(result["regions/region"], result["regions/x"], strict=True)) == {12: 8, 5: 29}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ra dec radius\n0 -0.4 3\n", "needs a unit"),
        ("ra dec r[mag]\n0 -0.4 3\n", "is in 'mag'"),
        ("ra,dec,_r [arcmin]\n0,-0.4,0.1\n", "no column called radius"),
        ("ra (B1950),dec (B1950),r_pix\n0,-0.4,3\n", "is in 'B1950'"),
        ("ra_deg dec_deg r_pix\n00:00:01 -0.4 3\n", "looks like hours"),
        ("ra dec r_pix\n0:61:00 -0.4 3\n", "line 2: the ra is '0:61:00'"),
        ("ra dec r_pix\n00 00 00.2 -00 24 00 3\n", "line 2: it has 7 values"),
        ("ra dec r_pix\n0 -0.4 3\n180 0 3\n", "line 3: the position is far"),
        ("ra dec r_pix\n0 100 3\n", "not on the sky"),
        (DS9, "has no circles"),
        (DS9 + "image\npoint(9,9)\n", "line 4: a point has no area"),
        ("image\ncircle(9,9,2)\nellipse(9,9,2,3,0)\n", "line 3: the shape ellipse"),
        ("image\n-circle(9,9,2)\n", "line 2: the circle is excluded"),
        ("circle(9,9,2) # include=0\n", "line 1: the circle is excluded"),
        ("fk4\ncircle(0,-0.4,2i)\n", "line 1: the frame fk4"),
        ("wcsa;fk5;circle(0,-0.4,2i)\n", "line 1: the frame wcsa"),
        ("circle(0:00:00,-0:24:00,2i)\n", "name another on a line above"),
        ("circle(9,5,9,5,2)\n", "a point for decimals"),
        ("circle(9,9,2) & box(9,9,1,1,0)\n", "line 1: write circle"),
        ("circle(9,9,-2)\n", "the radius is '-2'"),
    ],
)
def test_what_is_not_understood_is_refused(text, cause):
    write_image({})
    assert cause in measure(text, status=2)


def test_an_angle_needs_pixels_that_are_nearly_square():
    text = "ra dec r_arcsec\n0.001 -0.4 2\n"
    write_image({"CD1_1": -2e-4})
    assert "not square" in measure(text, status=2)
    write_image({"CD1_1": -0.9e-4})
    assert "from square on the sky" in measure(text)


def test_a_faulty_wcs_does_not_stop_circles_in_pixels():
    text = write_rows("image", "circle({x},{y},{r})")
    write_image({"RADESYS": "FK4"})
    measure(text)
    assert_circles()
