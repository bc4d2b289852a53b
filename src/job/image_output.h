/* The image-shaped parts of a result: the estimates, the input, and saved draws. */
#pragma once

#include "job/fit_check.h"
#include "run/job.h"
#include "store/result_image.h"

/** Where a run's images go: a result file, or whole arrays on every rank. */
struct image_target {
    struct result *result;
    struct provenance provenance;
    double *arrays[ESTIMATE_COUNT]; /**< any may be NULL */
    /** Or NULL; zeros, which get the sum and the sum of squares of each flux, and then of each net
     * flux. */
    double *region_sums;
    uint8_t *flags; /**< or NULL; zeros, like the next, which is of each region */
    uint8_t *region_flags;
    bool *fits;        /**< or NULL; it is set on rank 0 */
    nshmc_star *stars; /**< or NULL; zeros, like the next two, as [plane][most stars] */
    double *diffuse;
    double *psf;
    int64_t psf_side;
    bool wants_verdict; /**< even without a result; the traces are then kept in memory */
};

struct image_output {
    const struct image_plan *plan;
    struct image_target target;
    int estimates[ESTIMATE_COUNT]; /**< numbers of arrays in the result, like the next seven */
    int predicted;
    int flags;
    int region_flags;
    int fit;
    int observed;
    int draws;
    int probes[3];
    int maps[MAP_ROLES]; /**< these are -1 if there is none */
    int psf;
    int shapes; /**< the first of those that describe the regions */
    struct image_attributes attributes;
    struct fit_figures *figures; /**< of each plane */
    double *rows;                /**< scratch */
    double *slice;               /**< likewise, for one slice of a volume */
    int64_t block_rows;
};

/** Declares the arrays. It must not be moved afterwards, and is released even after a failure. */
nshmc_status image_output_init(struct image_output *output, const struct image_plan *plan,
                               struct image_target target, nshmc_error *error);
void image_output_release(struct image_output *output);

/** Another array like the mean, in the result. Returns its number. */
int image_output_declare_estimate(const struct image_output *output, const char *name);

/** Delivers this rank's rows of a channel to such an array, and to `whole` unless that is NULL. */
void image_output_rows(const struct image_output *output, const struct frame *frame, int channel,
                       const double *values, int array, double *whole, nshmc_error *error);

/** Writes this rank's rows of a synthesised frame. */
void image_output_draw(const struct image_output *output, const struct frame *frame,
                       struct task task, int64_t draw, nshmc_error *error);

/** Turns a frame's complete sums into this rank's rows of the estimates, and delivers them. */
void image_output_estimates(const struct image_output *output, struct frame *frame,
                            nshmc_error *error);

/** Collective over all ranks, once all frames are delivered. */
void image_output_finish(const struct image_output *output, nshmc_error *error);

struct checked_plane {
    const struct frame *frame;
    const uint8_t *flags; /**< on this rank's rows */
    struct fit_figures figures;
};

/** Collective over the frame's ranks. Writes the flags and the figures. */
void image_output_check(const struct image_output *output, const struct checked_plane *check,
                        int channel, const int32_t *region_map, nshmc_error *error);

/** On rank 0, with the result closed. Fills in `figures` for all the planes. */
void image_output_read_figures(const struct image_output *output, nshmc_error *error);
