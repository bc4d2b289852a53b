"""Tables of circles: a header is understood or refused."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy
from program import read, run

pytestmark = pytest.mark.sanitize
CIRCLES = [(10, 12, 4.5), (40, 20, 3)]
SEXTRACTOR = """#   1 NUMBER     Running object number
#   2 FLUX_APER  Flux vector within fixed circular aperture(s)  [count]
#   4 X_IMAGE    Object position along x   [pixel]
#   5 Y_IMAGE    Object position along y   [pixel]
#   6 RADIUS
 1 5.0 6.0 11.000 13.000 4.5
 2 7.0 8.0 41.000 21.000 3
"""


def circles(text, shape=(30, 50), **options):
    header = fits.Header(
        {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1e-4, "CDELT2": 1e-4}
    )
    fits.writeto("in.fits", noisy(np.zeros(shape), 1), header, overwrite=True)
    if text is not None:
        Path("stars.txt").write_text(text)
    return run(
        "denoise",
        "in.fits",
        regions="stars.txt",
        sigma=1,
        output="out.h5",
        force=True,
        bases=1,
        chains=1,
        warmup=0,
        draws=1,
        **options,
    ).stderr


def assert_circles():
    result, (y, x) = read("out.h5"), np.mgrid[:30, :50]
    assert_allclose(np.c_[result["regions/x"], result["regions/y"]], np.array(CIRCLES)[:, :2])
    assert_array_equal(
        result["regions/area"], [np.sum(np.hypot(x - a, y - b) <= r) for a, b, r in CIRCLES]
    )


@pytest.mark.parametrize(
    "text",
    [
        "y,x,radius_px\n12,10,4.5\n20,40,3\n",
        "x,y,diameter\n10,12,9\n40,20,6\n",
        "row,x,y,radius\n1,10,12,4.5\n2,40,20,3\n",
        "x,y,r,radius\n10,12,17.2,4.5\n40,20,18.1,3\n",
        "X_IMAGE Y_IMAGE RADIUS\n11 13 4.5\n41 21 3\n",
        SEXTRACTOR,
        "name\tx\ty\tradius\nNGC 1 2\t10\t12\t4.5\nthe faint, red one\t40\t20\t3\n",
        "x\t\ty\t\tradius\n10\t\t12\t\t4.5\n40\t\t20\t\t3\n",
        "# columns: y x r\n12 10 4.5\n20 40 3\n",
        "# y (pix) x (pix) r (pix)\n# by eye\n12 10 4.5\n20 40 3\n",
        "# stars of the field, with x and y from a fit\n10 12 4.5\n40 20 3\n",
        "# my two stars\n10 12 4.5\n40 20 3\n",
        "Stars of March\n\n10,12,4.5\n40,20,3\n",
        "x,y,radius [arcsec]\n10,12,1.62\n40,20,1.0801\n",
        "y;x;radius\npix;pix;mas\n--;--;--\n12;10;1620\n20;40;1080.1\n",
        ",centroid-0,centroid-1,radius\n0,12,10,4.5\n1,20,40,3\n",
        " ,Label,X,Y,Radius\n1,a.tif,10,12,4.5\n2,a.tif,40,20,3\n",
        "y,x,r\n12,10,4.5\ny,x,r\n20,40,3\n",
    ],
)
def test_columns_are_found_by_their_names(text):
    circles(text)
    assert_circles()


@pytest.mark.parametrize(
    "kind",
    ["ecsv", "csv", "tab", "basic", "commented_header", "fixed_width", "fixed_width_two_line"],
)
def test_astropys_tables(kind):
    x, y, radius = np.transpose(CIRCLES)
    table = Table({"name": ["a", "b"], "ycentroid": y, "xcentroid": x, "radius": radius})
    if kind == "ecsv":
        table["radius"] = table["radius"] * 0.36001
        table["radius"].unit, table["xcentroid"].unit = "arcsec", "pix"
    table.write("stars.txt", format=f"ascii.{kind}")
    circles(None)
    assert_circles()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("y,x,sigma\n12,10,4\n", "no column called radius"),
        ("id,x,y\n1,10,12\n", "no column called radius"),
        ("x y mag\n10 12 4\n", "no column called radius"),
        ("# x y mag\n10 12 4\n", "no column called radius"),
        ("# ra dec radius\n10 12 4\n", "no celestial WCS"),
        ("a,b,c\n10,12,4\n", "no column called x"),
        ("My bright stars\n10 12 4\n", "a title needs a #"),
        ("# y x r flux\n12 10 4\n", "4 names"),
        ("x,y,x,r\n10,12,11,4\n", "two columns called x"),
        ("x,y,g,r,i\n10,12,18,17,16\n", "may be a magnitude"),
        ("x (um),y (um),r\n10,12,4\n", "is in 'um'"),
        ("x,y,radius_um\n10,12,4\n", "is in 'um'"),
        ("x,y,r\n10,12,4\ny,x,r\n20,40,3\n", "line 3: this header differs"),
        ("id x y r flux\n1 10 4 500\n", "line 2: it has 4 values"),
    ],
)
def test_a_header_that_is_not_understood_is_refused(text, cause):
    assert cause in circles(text, status=2)


def test_a_column_of_slices_gets_a_note():
    assert "column z is ignored" in circles("x,y,z,r\n10,12,3,4\n")


def test_ten_thousand_rows_as_numpy_saves_them():
    y, x = (3 * np.indices((100, 100)) + 1).reshape(2, -1)
    table = np.c_[y, x, 0 * x + 1, np.arange(10_000, 0, -1), x * y]
    np.savetxt("stars.txt", table, header="y x radius id flux")
    assert Path("stars.txt").stat().st_size > 2**20
    circles(None, (300, 300))
    assert_array_equal(read("out.h5")["regions/x"], x[::-1])
