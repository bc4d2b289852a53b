/* A way to sample the posterior of one plane, as a table of functions. */
#pragma once

#include "operator/operator.h"
#include "prior/prior.h"
#include "sampler/tuner.h"
#include "tile/tiling.h"

struct tiled_plan {
    struct tiling tiling;
    double fineness[TILE_AXES]; /**< 1 over the sides of a voxel, in units of the last */
    bool has_regions;
};

/** The parts of a posterior, all settled. */
struct model_plan {
    const struct model_kind *kind;
    struct prior_plan prior;
    struct operator_plan op;
    struct sampler_settings sampler;
    nshmc_boundary boundary;
    bool samples_variance;
    /** For the positive model, which has no kind of prior or operator, and takes only the backend,
     * the threads and lambda from the prior's plan. */
    struct tiled_plan tiled;
};

/** How an iteration went. */
struct model_step {
    double log_density; /**< up to a constant; with a weight for each coefficient, given those */
    double step_size;
    int steps;
    struct outcome outcome;
};

/** A draw, in the plane's units; it borrows from the model. */
struct model_image {
    /* This rank's rows of the grid, as reals. The image is observed + (pixels - reference). */
    const void *observed;
    const void *reference;
    void *pixels; /**< the caller may change them */
    struct random_stream stream;
    double variance; /**< of the noise */
    const double *scales;
};

/** This rank's rows of the regions. Those of one group are too far apart for a blur to mix them. */
struct region_map {
    const int32_t *regions; /**< of each pixel; negative for none */
    const uint8_t *groups;  /**< of each region; NULL if all are in one */
    int group_count;
};

/** For a model that can free the regions' sums from its prior. The first two are collective. */
struct model_fluxes {
    /** After `read`, and before `start`. */
    void (*prepare)(void *self, struct region_map map);
    void (*correct)(void *self);
    /** Each pixel's part of its region's variance after the first, or of its correction after the
     * second, in the plane's units. */
    void (*row)(const void *self, int64_t row, double *values);
};

/** Those that take `self` are collective over the slab, but for `expect` and `list_state`. */
struct model_kind {
    /** The memory of one with a slab of that many rows. */
    double (*bytes)(const struct model_plan *plan, const struct grid *grid, int64_t rows);
    /** What a checkpoint keeps of a chain, for each pixel of the grid. */
    double (*state_bytes)(const struct model_plan *plan);

    /** Returns `self`, which is destroyed even after a failure, unless it is NULL. */
    void *(*create)(const struct model_plan *plan, const struct slab *slab, nshmc_error *error);
    void (*destroy)(void *self);
    /** Also collective over `team`: all the ranks of this plane, in the order of their rows. */
    void (*read)(void *self, const struct observed_plane *plane, MPI_Comm team, nshmc_error *error);
    /** After `read`: roughly the mean and the variance of a pixel's draws, if the prior knows. */
    void (*expect)(const void *self, int64_t pixel, double *mean, double *variance);
    /** Begins a chain from a scattered state. */
    void (*start)(void *self, int64_t chain, int64_t basis, int64_t plane);
    struct model_step (*step)(void *self, int64_t iteration);
    struct model_image (*image)(void *self);
    /** Start the chain before loading its state, and restore it after. */
    void (*list_state)(void *self, struct state_list *list);
    void (*restore)(void *self);
    const struct model_fluxes *fluxes; /**< or NULL */
};

extern const struct model_kind model_direct, model_augmented, model_tiled;
