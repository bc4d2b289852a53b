"""Each observatory's extensions and keywords are used, or a note says that they were not."""

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from oracles import noisy, scene
from program import read, run
from scenes import expose, stars

pytestmark = pytest.mark.sanitize
QUICK = {"warmup": 0, "draws": 1, "chains": 1, "output": "out.h5", "force": True}
SIGMAS = np.linspace(4, 6, 32 * 40).reshape(32, 40)
IMAGE = noisy(scene(32, 40), SIGMAS)


def flags(*values, dtype="i2"):
    """Each value on a pixel of its own."""
    array = np.zeros(IMAGE.shape, dtype)
    array[5, 3 : 3 + 2 * len(values) : 2] = values
    return array


def hdu(array, name=None, kind=fits.ImageHDU, **cards):
    return kind(
        array,
        fits.Header({key if len(key) <= 8 else f"HIERARCH {key}": v for key, v in cards.items()}),
        name=name,
    )


def observe(*extensions, part="", cards=(), **options):
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(cards)), *extensions]).writeto(
        "in.fits", overwrite=True
    )
    log = run("denoise", "in.fits" + part, **QUICK, **options).stderr
    return {**read("out.h5"), "log": log}


def assert_missing(result, count):
    assert f"{100 * count / IMAGE.size:.3g}% of the pixels are missing" in result["log"]


@pytest.mark.parametrize("order", ["SDSD", "SSDD"])
def test_chips_without_extver_have_their_own_flags(order):
    own = iter([flags(1), flags(1, 1, 1)])
    chips = [hdu(IMAGE, "SCI") if letter == "S" else hdu(next(own), "DQ") for letter in order]
    assert_missing(observe(*chips), 1)
    result = observe(*chips, part=f":{order.rindex('S') + 1}")
    assert_missing(result, 3)
    assert "ignored: HDU 1 SCI" in result["log"]


def test_a_chip_without_flags_takes_no_others():
    chips = [hdu(IMAGE, "SCI"), hdu(IMAGE, "SCI"), hdu(flags(1), "DQ")]
    assert "missing" not in observe(*chips)["log"]
    assert_missing(observe(*chips, part=":2"), 1)


LSST_PLANES = {"MP_BAD": 0, "MP_SAT": 1, "MP_DETECTED": 5, "MP_NO_DATA": 9}
FILES = {
    "fpack": (
        lambda: [
            hdu(IMAGE, "COMPRESSED_IMAGE", fits.CompImageHDU),
            hdu(SIGMAS, "ERR"),
            hdu(flags(1), "DQ"),
        ],
        1,
    ),
    "lsst": (
        lambda: [
            hdu(IMAGE, EXTTYPE="IMAGE"),
            hdu(flags(1, 32, 512, 256, dtype="i4"), EXTTYPE="MASK", **LSST_PLANES),
            hdu(SIGMAS**2, EXTTYPE="VARIANCE"),
        ],
        2,
    ),
    "named lsst": (
        lambda: [
            hdu(IMAGE, "IMAGE"),
            hdu(flags(2, 32, dtype="i4"), "MASK", **LSST_PLANES),
            hdu(SIGMAS**2, "VARIANCE"),
        ],
        1,
    ),
    "des": (
        lambda: [hdu(IMAGE, "SCI"), hdu(flags(1, 16, 32, 4096), "MSK"), hdu(SIGMAS**-2, "WGT")],
        2,
    ),
    "utype": (
        lambda: [
            hdu(IMAGE, "SCI"),
            hdu(SIGMAS**2, "ERR", UTYPE="VarianceUncertainty"),
            hdu(flags(1), "DQ"),
        ],
        1,
    ),
    "eso": (
        lambda: [
            hdu(IMAGE, "CHIP1.INT1"),
            hdu(SIGMAS**2, "CHIP1.E", HDUCLAS2="ERROR", HDUCLAS3="MSE"),
            hdu(flags(1, 1), "CHIP2.DQ"),
            hdu(flags(1), "CHIP1.DQ"),
        ],
        1,
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_masks_and_variances_are_found(kind):
    extensions, bad = FILES[kind]
    result = observe(*extensions())
    assert_allclose(result["observed_data/noise"], SIGMAS)
    assert_missing(result, bad)


def test_what_is_passed_over_is_named():
    extensions = [
        hdu(IMAGE, "SCI"),
        hdu(flags(4), "MASK"),
        hdu(SIGMAS, "NOISE"),
        hdu(SIGMAS, "ERR"),
        hdu(flags(1), "DQ"),
    ]
    log = observe(*extensions, sigma=5, bad_pixels="in.fits:2")["log"]
    assert "HDU 2 MASK, 3 NOISE;" in log
    assert "ERR (HDU 4) is ignored" in log and "DQ (HDU 5) is ignored" in log


@pytest.mark.parametrize(
    ("instrument", "detector", "bad"),
    [("ACS", "WFC", 2), ("WFC3", "UVIS", 2), ("WFC3", "IR", 4), ("STIS", "CCD", 5)],
)
def test_hubbles_corrected_hot_pixels_are_kept(instrument, detector, bad):
    extensions = hdu(IMAGE, "SCI"), hdu(flags(16, 64, 80, 256, 16 + 4096), "DQ")
    assert_missing(
        observe(
            *extensions, cards={"TELESCOP": "HST", "INSTRUME": instrument, "DETECTOR": detector}
        ),
        bad,
    )


@pytest.mark.parametrize(
    "cards",
    [{"ESO DET OUT1 CONAD": 2.5, "ESO DET OUT1 GAIN": 0.4}, {"GAINA": 2.45, "GAINB": 2.55}],
)
def test_the_gain_of_eso_and_of_decam(cards):
    result = observe(hdu(expose(stars(1e4, 2)[0] + 100, 2.5), **cards))
    assert result["estimate@noise_slope"] == pytest.approx(0.4) and "ignored" not in result["log"]


@pytest.mark.parametrize(
    ("cards", "options", "said"),
    [
        ({"ESO DET CHIP GAIN": 2.5}, {}, "ESO DET CHIP GAIN is ignored"),
        (
            {"CCDGAIN": 2.5, "BUNIT": "ELECTRONS/S"},
            {},
            "CCDGAIN is ignored, since BUNIT is a rate",
        ),
        ({"GAIN": 2.5}, {"model": "subband"}, "gain (GAIN) is ignored"),
        ({"GAINA": 2, "GAINB": 3}, {}, "gains from 2 to 3"),
    ],
)
def test_a_gain_that_is_not_simply_used_gets_a_note(cards, options, said):
    assert said in observe(hdu(IMAGE, **cards), **options)["log"]


def test_a_changed_gain_in_the_header_is_refused_on_resume():
    for gain, status in [(2.5, 75)] * 3 + [(2.6, 2)]:
        fits.writeto(
            "in.fits", expose(4 * scene(32, 40), 2.5), fits.Header({"GAIN": gain}), overwrite=True
        )
        said = run(
            "denoise", "in.fits", output="out.h5", resume=True, time_limit=1e-9, status=status
        )
    assert "gain 2.5," in said.stderr and "gain 2.6," in said.stderr


def test_a_deconvolved_radio_map_loses_its_beam():
    beam = {"BMAJ": 2e-3, "BMIN": 1e-3, "BPA": 30, "BUNIT": "Jy/beam"}
    fits.writeto("in.fits", IMAGE, fits.Header(beam))
    said = run("deconvolve", "in.fits", psf="gaussian:1", image="sharp.fits", **QUICK).stderr
    header = fits.getheader("sharp.fits")
    assert "old beam" in said and not {"BMAJ", "BMIN", "BPA"} & set(header)
    assert_array_equal([header[f"OLD{key}"] for key in ("BMAJ", "BMIN", "BPA")], [2e-3, 1e-3, 30])
    run("denoise", "in.fits", image="clean.fits", **QUICK)
    assert fits.getheader("clean.fits")["BMAJ"] == 2e-3
