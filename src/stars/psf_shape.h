/* The Moffat or Airy pattern that is most like a PSF's core. Pixels do not say what lies between
 * them if the PSF is undersampled, and such a pattern does. */
#pragma once

#include "stars/raster.h"

enum shape_value {
    SHAPE_HEIGHT,
    SHAPE_X,
    SHAPE_Y,
    /* With q = (xx dx + xy dy)^2 + (yy dy)^2, the pattern begins as 1 - q. */
    SHAPE_XX,
    SHAPE_XY,
    SHAPE_YY,
    SHAPE_WINGS, /**< its square is 1 over Moffat's index, and so is 0 for a Gaussian */
    SHAPE_VALUES
};

struct psf_shape {
    bool airy;
    bool integrated; /**< over a pixel, and not taken at its centre */
    double values[SHAPE_VALUES];
};

/** A Gaussian of that FWHM has this for xx and yy. */
static inline double shape_inverse_width(double fwhm) {
    return 2 * sqrt(M_LN2) / fwhm;
}

double psf_shape_at(const struct psf_shape *shape, double x, double y);

/** Fits pixels whose brightest is at (0, 0). The height is 0 if no pattern is like them. */
struct psf_shape psf_shape_fit(const struct raster *pixels, double fwhm, nshmc_error *error);
