/* The operator H in y = H z + noise, as a table of functions. Given an image u, which is H z with
 * white noise of variance s, it makes one that is z with white noise of variance s / bound. */
#pragma once

#include "base/state.h"
#include "model/inverse_problem.h"
#include "psf/psf.h"
#include "wavelet/relaxed_move.h"

struct operator_plan {
    const struct operator_kind *kind;
    const struct psf *psf; /**< borrowed, or NULL */
    bool weighted; /**< some pixel of the grid is missing, or noisier than others; else u is y */
    const struct inverse_problem *problem; /**< borrowed, or NULL */
};

struct linear_operator {
    struct operator_plan plan;
    struct row_noise *noise; /**< borrowed; it has the slab, the backend and the threads */
    double bound;            /**< at least the norm of H'H; 1 until `init` changes it */
    void *own;               /**< the kind's; it is freed after `release` */

    /* For a kind whose data are those of an inverse problem, which its `init` reads. */
    double data_count;
    double least_misfit; /**< the part of theirs that no image changes */
};

/** All but `release` and `list_state` are collective over the slab. Images are this rank's rows. */
struct operator_kind {
    int images;       /**< of doubles, that it holds */
    int state_images; /**< those that a checkpoint keeps */
    /** Takes the current z, as reals, and gives H z. */
    void (*predict)(struct linear_operator *op, const void *image, double *predicted);
    /** Fills `target` with the image to denoise, as reals. `whole` is u, or NULL if that is y. */
    void (*reduce)(struct linear_operator *op, struct relaxed_move move, const double *whole,
                   void *target);

    /* Optional. */
    void (*init)(struct linear_operator *op, nshmc_error *error);
    void (*release)(struct linear_operator *op);
    void (*list_state)(struct linear_operator *op, struct state_list *list);

    /* For a kind that may be unweighted; they are then called in place of `predict`. The first may
     * be NULL. */
    void (*set_data)(struct linear_operator *op, const void *data);
    /** Takes the current z, and gives a part of |y - H z|^2 for each row. */
    void (*misfit)(struct linear_operator *op, const void *image, double *row_sums);

    int real_images; /**< that it holds besides, in the chain's precision */
};

extern const struct operator_kind operator_identity, operator_convolution, operator_compact_blur,
    operator_fourier_mask;

/** True if operator_compact_blur can take it. */
bool operator_blur_is_compact(const struct psf *psf);
