/* What the pilot needs to know of correlated noise. Each coefficient of a stack of patches gets its
 * own variance, after Makinen, Azzari and Foi (2020), and Stein's probe gets the noise's spectrum.
 */
#pragma once

#include "noise/coloured.h"
#include "wavelet/patch_filter.h"

struct pilot_noise {
    struct patch_noise patches;
    double coarse;     /**< the variance of the mean of 2 x 2 pixels, over that of white noise */
    double fine;       /**< likewise, of the rest */
    double small_mean; /**< likewise, of 4 x 4 pixels */
    double area;       /**< see correlation_area */
    double probe[COLOURED_SIDE][COLOURED_SIDE];
};

/** For a plane of that size. It is NULL for white noise, and is freed even after a failure. */
struct pilot_noise *pilot_noise_create(const struct correlation *correlation, int64_t height,
                                       int64_t width, struct simd_backend backend,
                                       nshmc_error *error);
void pilot_noise_free(struct pilot_noise *noise);
