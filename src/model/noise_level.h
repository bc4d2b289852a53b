/* The noise in an image, from the high frequencies of its smoothest patches.
 *
 * Patches are ranked by their low frequencies alone. Under white noise those are independent of
 * the high ones, so the choice removes texture without biasing the estimate. */
#pragma once

#include "model/survey.h"

struct noise_level {
    double sigma; /**< 0 if no noise was found */
    /* Ratios of standard deviations, which are near 1 for white noise of one level, and exactly 1
     * where the image is too small to tell. */
    double low_over_high;    /**< between frequencies, in the smoothest patches */
    double bright_over_dark; /**< between the brightest and the darkest quarter of the image */
};

/** Collective. */
nshmc_status noise_level_estimate(const struct image_source *source, struct survey survey,
                                  MPI_Comm comm, struct noise_level *level, nshmc_error *error);
