/* Everything that is decided about an image before its chains start. */
#pragma once

#include "model/denoiser.h"
#include "model/noise_level.h"

struct image_plan {
    const struct image_source *source; /**< borrowed */
    MPI_Comm comm;                     /**< borrowed */
    nshmc_options options;             /**< resolved, except `sigma` and `ranks_per_chain` */
    struct grid grid;
    struct simd_backend backend;
    struct units units;
    double sigma; /**< given or estimated; 0 if no noise was found, and the image is then kept */
    int members;  /**< ranks that share one image */
};

/** Collective. Checks the options and the image, and estimates the noise. */
nshmc_status image_plan_make(struct image_plan *plan, const struct image_source *source,
                             const nshmc_options *options, MPI_Comm comm, nshmc_error *error);

/** A pixel of the denoiser's current image, in the input's units; `row` is local to its slab. */
static inline double image_plan_pixel(const struct image_plan *plan,
                                      const struct denoiser *denoiser, int64_t row, int64_t x) {
    const int64_t index = row * plan->grid.x.padded + x;
    return plan->units.offset +
           plan->units.unit * (plan->sigma > 0
                                   ? denoiser_pixel(denoiser, index)
                                   : real_get(plan->backend, denoiser->observed, index));
}
