/* Whether a pixel is sharper than a PSF allows. Intensity is not negative, so above its
 * surroundings a pixel can exceed its neighbours by no more than the PSF's peak exceeds its own. */
#pragma once

#include "psf/psf.h"

/** A much brighter source within SHARPNESS_RINGS pixels may cast its rings on a pixel. */
enum { SHARPNESS_REACH = 3, SHARPNESS_RINGS = 8, SHARPNESS_SIDE = 2 * SHARPNESS_REACH + 1 };

struct sharpness {
    /** The most that a pixel can be, over the mean of its two neighbours along Y, and along X. */
    double ratio[2];
    double ringing; /**< a further share of the brightest pixel nearby, for rings and spikes */
};

/** Of the sharpest channel, with room for a PSF that is somewhat wrong. */
struct sharpness sharpness_of(const struct psf *psf);

/** Beyond this ratio a star is hardly wider than a hot pixel. */
static const double SHARPNESS_MOST_RATIO = 8;

/** A pixel in the middle of its surroundings, of which any may be NaN. */
struct neighbourhood {
    double values[SHARPNESS_SIDE][SHARPNESS_SIDE];
    double brightest; /**< within SHARPNESS_RINGS */
    double variance;  /**< of the middle one, at its value */
    double slope;     /**< of that with the value */
};

/** By how many sigma it exceeds what its neighbours allow, along the axis where that is most. */
double sharpness_excess(const struct sharpness *sharpness, const struct neighbourhood *around);
