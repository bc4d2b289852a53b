/* Images made for testing. */
#pragma once

#include "grid/source.h"

/** The Shepp-Logan phantom, with Toft's higher contrast, from 0 to 255. */
struct image_source synthetic_phantom(int64_t side);

struct noisy_view {
    const struct image_source *clean;
    double sigma; /**< of Gaussian noise */
    double gain;  /**< 0 for no shot noise */
    double offset;
    double saturation; /**< or NaN */
    uint64_t seed;

    /* Maps that take the place of those numbers for each pixel; any may be NULL. */
    const struct image_source *offsets;
    const struct image_source
        *gains; /**< `gain` is then their mean, and turns `clean` into counts */
    const struct image_source *read_noises; /**< in electrons */
    double *rows;                           /**< room for one of each */
};

/** offset + Poisson(gain clean) / gain + Normal(0, sigma^2), up to the saturation. It borrows
 * `view`, and is not closed. */
struct image_source synthetic_noisy(const struct noisy_view *view);
