"""FITS headers that place an image of 60 rows and 80 columns on the sky."""

import numpy as np
from astropy.io import fits

SHAPE = (60, 80)
TAN = {
    "CTYPE1": "RA---TAN",
    "CTYPE2": "DEC--TAN",
    "CRVAL1": 0.001,
    "CRVAL2": -0.4,
    "CRPIX1": 30.5,
    "CRPIX2": 25.0,
    "CD1_1": -0.8e-4,
    "CD1_2": 0.6e-4,
    "CD2_1": 0.6e-4,
    "CD2_2": 0.8e-4,
}
SIP = {"A_ORDER": 2, "B_ORDER": 2, "A_2_0": 4e-4, "A_1_1": -2e-4, "B_0_2": 5e-4}
PV = {"PV1_1": 1.001, "PV2_1": 0.999, "PV1_4": 3.0, "PV2_5": -4.0, "PV1_7": 50.0}


def projection(code, longitude="RA--", latitude="DEC-"):
    return {"CTYPE1": f"{longitude}-{code}", "CTYPE2": f"{latitude}-{code}"}


def write_image(cards, shape=SHAPE):
    """Writes in.fits with TAN's cards and these, where None removes one. Returns the header."""
    header = fits.Header({k: v for k, v in {**TAN, **cards}.items() if v is not None})
    fits.writeto("in.fits", np.random.default_rng(0).normal(size=shape), header, overwrite=True)
    return header
