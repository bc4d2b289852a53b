/* The spectra of a bounded sample of an image's square patches, for estimating its noise. Those
 * with a missing pixel have NaN. */
#pragma once

#include "model/survey.h"

enum { PATCHES_LARGEST = 8 };

/** Frequencies of a patch's cosine transform, from 0 to 1 as the mean over its axes. */
enum patch_band {
    PATCH_LOW,     /**< up to 1/2, without the mean */
    PATCH_HIGH,    /**< above 1/2 */
    PATCH_HIGHEST, /**< the part of that above 3/4 */
    PATCH_BANDS
};

/** All doubles, so that ranks can pool them by a sum. Values are in units of the image's range. */
struct patch {
    double flat;    /**< 1 if part of it is constant, and so has no noise */
    double clipped; /**< 1 if it reaches the image's lowest or highest value more than once */
    double brightness;
    double power[PATCH_BANDS]; /**< the mean square of the band's coefficients */
};

struct patches {
    struct patch *patch; /**< the caller frees it */
    int64_t count;
    int terms[PATCH_BANDS]; /**< coefficients in each band */
};

/** Collective. Every rank gets the same sample, on any number of ranks. The image is not constant.
 */
nshmc_status patches_measure(const struct image_source *source, struct survey survey, int side,
                             MPI_Comm comm, struct patches *patches, nshmc_error *error);
