/* Everything that is decided about an image before its chains start. */
#pragma once

#include "model/denoiser.h"
#include "model/regions.h"
#include "run/memory_limit.h"
#include "run/placement.h"

struct plane_plan {
    struct units units;
    double sigma; /**< given or estimated; 0 if no noise was found, and the plane is then kept */
};

struct image_plan {
    const struct image_source *source; /**< borrowed */
    MPI_Comm comm;                     /**< borrowed */
    nshmc_options options;             /**< resolved, except `sigma` and `ranks_per_chain` */
    struct grid grid;
    struct regions regions;
    struct split split;
    struct memory_plan memory;

    /* From the survey. */
    struct simd_backend backend;
    struct plane_plan *planes; /**< in colour, of luminance and chrominance */
    double bound;              /**< on any pixel of any likely draw */
    uint32_t checksum;
};

/** Collective. Checks the options, and places the work on the ranks, from the image's shape alone.
 * `labels` may be NULL. Release the plan even after a failure. */
nshmc_status image_plan_make(struct image_plan *plan, const struct image_source *source,
                             const struct image_source *labels, const nshmc_options *options,
                             MPI_Comm comm, nshmc_error *error);
void image_plan_release(struct image_plan *plan);

/** Collective. Checks the pixels, estimates the noise, and chooses the precision. */
nshmc_status image_plan_survey(struct image_plan *plan, nshmc_error *error);

/** Chooses `split`, or refuses a run that cannot fit in the memory. */
nshmc_status image_plan_place(struct image_plan *plan, nshmc_error *error);

/** The size of a checkpoint, at most. */
double image_plan_checkpoint_bytes(const struct image_plan *plan);
