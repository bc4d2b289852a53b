/* The variance of white noise, from the high frequencies of the smoothest patches.
 *
 * Patches are ranked by their low frequencies alone. Under white noise those are independent of
 * the high ones, so the choice removes texture without biasing the estimate. */
#pragma once

#include "noise/patches.h"

/** Sorts the patches, smoothest first, and counts those to use: `fewest`, or a fiftieth, and then
 * any others whose low frequencies are no stronger than that much noise would make them. `scratch`
 * has a value for each patch, as below. */
int64_t smooth_choose(struct patches patches, int64_t fewest, double *scratch);

/** The variance whose median power in a band is that of the first `count` patches. */
double smooth_variance(struct patches patches, int64_t count, enum patch_band band,
                       double *scratch);

struct smooth_fit {
    double variance;
    double brightness; /**< of the patches that it rests on */
    double error;      /**< relative to the variance: chance, and uncertainty about the texture */
    double texture;    /**< the second part of that */
};

/** Even the smoothest patches may have texture. This follows their high frequencies down a line in
 * the excess of their low ones, to where there is none. */
struct smooth_fit smooth_extrapolate(struct patches patches, int64_t fewest, double *scratch);
