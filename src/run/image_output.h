/* The image-shaped parts of a result: the estimates, the input, saved draws, and the places of the
 * traced pixels. Values arrive as differences from the input, in units of sigma. */
#pragma once

#include "run/image_plan.h"
#include "run/job.h"
#include "stats/moments.h"

enum { PROBE_COUNT = 16 };

struct probe {
    int64_t y;
    int64_t x;
};

/** The traced pixels are spread evenly, and off any lattice that a wavelet could favour. */
struct probe probe_at(const struct grid *grid, int index);

/** Where a run's images go: a result file, or whole arrays on every rank. */
struct image_target {
    struct result *result;
    struct provenance provenance;
    double *arrays[ESTIMATE_COUNT]; /**< any may be NULL */
};

struct image_output {
    const struct image_plan *plan;
    struct image_target target;
    int estimates[ESTIMATE_COUNT]; /**< numbers of arrays in the result, like the next three */
    int observed;
    int draws;
    int probes[2];
    double *rows; /**< scratch */
    int64_t block_rows;
};

/** Declares the arrays. Release it even after a failure. */
nshmc_status image_output_init(struct image_output *output, const struct image_plan *plan,
                               struct image_target target, nshmc_error *error);
void image_output_release(struct image_output *output);

/** Writes this rank's rows of the denoiser's current image. */
void image_output_draw(const struct image_output *output, const struct denoiser *denoiser,
                       struct task task, int64_t draw, nshmc_error *error);

/** Collective over all ranks. Those with `slab` and finished `moments` deliver their rows, and the
 * others pass NULL. */
void image_output_estimates(const struct image_output *output, const struct slab *slab,
                            struct moments *moments, nshmc_error *error);
