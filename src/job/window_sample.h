/* A bounded sample of windows, spread evenly over the planes of one channel. Every rank reads all
 * of it, so what is measured on it does not depend on the split. */
#pragma once

#include "grid/volume.h"
#include "noise/correlation_fit.h"
#include "noise/model.h"

struct sample_request {
    const struct image_source *pixels; /**< with NaN for the missing; its volumes may be folded */
    struct plane_axis z;               /**< along which they are */
    const struct image_source *file;   /**< the same, unfolded */
    int64_t channel;                   /**< -1 for all */
    struct plane_axis steps; /**< if it is longer than 1, windows are differences along it */
    const struct stabiliser *stabiliser; /**< applied to the pixels first; or NULL */
    bool generous; /**< it takes a million pixels, however few there are besides */
};

/** Release it even after a failure. It may be empty. */
nshmc_status window_sample_read(struct window_sample *sample, const struct sample_request *request,
                                nshmc_error *error);
void window_sample_release(struct window_sample *sample);
