/* An image whose noisy pixels are damped, for the models that need the same noise in neighbours.
 *
 * A pixel y of variance v, where `allowed` is the most that an ordinary one has, becomes
 *
 *   guess + sqrt(allowed / v) (y - guess),
 *
 * with a guess from its eight neighbours. Shot noise counts in both variances, so a bright pixel is
 * left nearly as it is.
 *
 * Telegraph noise makes rare jumps that no variance describes. A pixel that is both darker than no
 * light and far below its guess has made one, and is replaced by the guess. */
#pragma once

#include "noise/model.h"

/** It borrows all that it points at, and those values may change later. */
struct evening {
    const struct image_source *image;
    const struct image_source *excess; /**< each pixel's variance less the noise model's */
    const struct noise_model *models;  /**< of each plane */
    const double *read_variance; /**< of a typical pixel; an excess up to that is left alone */
    const double *saturation;    /**< pixels from this value up are left alone too */
    int64_t period;              /**< a row is made of separate lines of this length... */
    int64_t split;               /**< ...each of which is cut in two here, unless this is 0 */
};

/** Close it even after a failure. */
nshmc_status evened_open(struct image_source *evened, struct evening evening, nshmc_error *error);

/** Drops the rows that it has kept. Call it when the image or its excess has changed. */
void evened_forget(const struct image_source *evened);
