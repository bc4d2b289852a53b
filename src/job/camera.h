/* A camera whose pixels differ in offset, gain or read noise, as an sCMOS camera's do.
 *
 * Each pixel is first calibrated to the mean offset B and the mean gain G:
 *
 *   y = B + (pixel - offset) gain / G.
 *
 * One noise model then serves for all, but for each pixel's excess: its read variance less the
 * typical one. The detector's likelihood, the fluxes and the checks add that to the variance. The
 * other models, and the measurement of the noise, read the pixels through noise/evened.h. */
#pragma once

#include "noise/dark.h"
#include "noise/model.h"

#include <stdlib.h>

/** Part of an image's plan. It is all zeros if the pixels are alike. */
struct camera {
    bool calibrates; /**< there is a map of offsets or of gains */
    double offset;   /**< B, or 0 if none is given */
    double gain;     /**< G, if there is a map of gains */
    struct image_source uncalibrated;
    double saturation;      /**< in the file; infinite until it is known */
    double least_saturated; /**< once calibrated */

    /* The read noise comes from a map, from dark frames, or from the frames of a movie. */
    const struct image_source *read_noise; /**< in electrons; from dark frames, the file's units */
    struct dark dark;
    struct pixel_map found; /**< the excess of the noisy pixels that a movie shows */

    struct image_source dark_offsets;
    struct image_source dark_read_noises;
    double typical;       /**< read variance, in the map's own units */
    double to_variance;   /**< from those units to the file's */
    double read_variance; /**< their product */
    double dark_variance; /**< that, if it is from dark frames and the gain is to be fitted; or 0 */

    struct noise_model *models; /**< of each plane, as far as is needed to even it out */
    struct image_source evened;
};

static inline void camera_release(struct camera *camera) {
    source_close(&camera->uncalibrated);
    source_close(&camera->evened);
    dark_release(&camera->dark);
    free(camera->found.values);
    free(camera->models);
}
