#pragma once

#include "noise/law.h"
#include "noise/units.h"

/** For the positive model, whose pixels are
 *
 *   offset + background + exposure * (light_floor + unit * blurred intensity). */
struct lit_plane {
    struct noise_law law;
    double offset;
    double light_floor;                  /**< below zero if a sky was subtracted */
    const struct image_source *exposure; /**< or NULL, like the next */
    const struct image_source *background;
    double typical_exposure;
    double saturation; /**< or NaN */
    double *psf;       /**< the values of its channel's, or NULL */
};

/** One plane, and what goes with it. Its noise is Gaussian, unless the model is the positive one.
 */
struct observed_plane {
    const struct image_source *pixels;    /**< with NaN for the missing */
    const struct image_source *filled;    /**< with a first guess at them */
    const struct image_source *noise_map; /**< or NULL; without a pilot, none is below the unit */
    double doubt;                         /**< the relative error of the noise's variance */
    double dimmest; /**< in the model's units, below which the noise is weaker; may be -INFINITY */
    double span;    /**< of the pixels, in those units */
    struct units units;
    struct lit_plane lit;
    const struct image_source *neighbours; /**< the nearest slices of its volume, like `pixels` */
    int neighbour_count;
    struct watch *watch; /**< over the making of its pilot; may be NULL */
    int64_t number;      /**< among the run's planes */
};
