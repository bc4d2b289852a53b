/* The spectra of a bounded sample of a plane's square patches, for measuring its noise. */
#pragma once

#include "noise/correlation.h"
#include "noise/pixel_stats.h"

enum { PATCHES_LARGEST = 8 };

/** Frequencies of a patch's cosine transform, from 0 to 1 as the mean over its axes. */
enum patch_band {
    PATCH_LOW,     /**< up to 1/2, without the mean */
    PATCH_HIGH,    /**< above 1/2 */
    PATCH_HIGHEST, /**< the part of that above 3/4 */
    PATCH_MIDDLE,  /**< from 1/3 to 1/2, and not along an axis, where a slope has its power */
    PATCH_BANDS
};

/** All doubles, so that ranks can pool them by a sum. Values are in units of the plane's range,
 * from its lowest pixel. */
struct patch {
    double flat;    /**< 1 if part of it is constant, and so may have no noise */
    double lowest;  /**< how many of its pixels have the plane's lowest value */
    double highest; /**< likewise */
    double brightness;
    double power[PATCH_BANDS]; /**< the mean square of the band's coefficients */
    double ripple[2];          /**< the finest coefficient of its rows' means, and its columns' */
    double place[2];           /**< its row and column among the patches */
};

struct patches {
    struct patch *patch; /**< the caller frees it */
    int64_t count;
    int side;
    int terms[PATCH_BANDS]; /**< coefficients in each band */
};

/** Collective. Every rank gets the same sample, on any number of ranks: the largest patches of
 * which enough have no missing pixel, within the inner window of `stats`. A constant plane has
 * none. Its highest pixel is first lowered to `saturation`, which may be NaN.
 *
 * `map` is NULL, or each pixel's noise level. A patch's coefficients are then in units of its own
 * level, and that is its `brightness`.
 *
 * Under a `correlation`, each coefficient is divided by its share of the noise, so the powers are
 * still a pixel's variance. The high frequencies are then those where noise most outweighs texture.
 */
struct patches patches_below(const struct image_source *plane, const struct image_source *map,
                             const struct correlation *correlation, struct pixel_stats *stats,
                             double saturation, MPI_Comm comm, nshmc_error *error);

void patches_sort_by_brightness(struct patches patches);
