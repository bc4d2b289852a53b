/* The level of a plane's noise, and how far it is from white noise of one level. */
#pragma once

#include "noise/patches.h"

/** All doubles, so that ranks can pool them by a sum. Where the plane is too small to tell, the
 * ratios are exactly 1 and the stripes 0. */
struct noise_level {
    double sigma;          /**< in the patches' units; 0 if no noise was found */
    double relative_error; /**< of its square */
    double colour; /**< the part of that which is from frequencies that differ beyond chance */
    /* Ratios of standard deviations. */
    double low_over_high;    /**< between frequencies, in the smoothest patches */
    double bright_over_dark; /**< between the brightest and the darkest quarter of the patches */
    double stripes[2];       /**< of an offset for each row, and for each column, to sigma */
};

#define NOISE_LEVEL_NONE ((struct noise_level){.low_over_high = 1, .bright_over_dark = 1})

/** Reorders and drops patches. Unless it may `extrapolate`, it gives the sigma of version 1.0. */
struct noise_level noise_level_estimate(struct patches patches, bool extrapolate,
                                        nshmc_error *error);
