/* The posterior of an inverse problem: a likelihood and a prior on the state x, in the units of
 * model/inverse_problem.h. The image is x itself, or under a positive prior, a function of it. A
 * prior may give x a margin after the image along each axis. */
#pragma once

#include "inverse/prior.h"

enum target_part { PART_OF_DATA, PART_OF_PRIOR, TARGET_PARTS };

/** What warm-up may learn. */
struct target_parameters {
    double sigma; /**< for counts, the root of one count */
    double scales[MOST_SCALES];
};

/** It must not be moved. */
struct inverse_target {
    const struct inverse_problem *problem; /**< borrowed, like the next */
    struct linop *op;
    const struct image_prior_kind *prior;
    int64_t size[3]; /**< of the state, along Z, Y and X */
    struct vector_space space;
    void *own; /**< the prior's */
    int scale_count;
    struct target_parameters parameters;
    struct prior_setting setting;
    double knee;

    /* From the last gradient. */
    void *gradients[TARGET_PARTS];
    double misfit; /**< under Gaussian noise, the sum of the squared standardised residuals */

    void *cropped; /**< the image, if the state has a margin */

    /* Of the state's size, under a positive prior. */
    void *intensity;
    void *slope;

    /* Of the data's size; see residual_operands. */
    void *weights;
    void *data;
    void *values;
    void *background;
    void *precisions;
};

/** The sides of the state. */
void target_size(const struct image_prior_kind *prior, const struct model_plan *plan,
                 int64_t size[3]);

/** Release it even after a failure. */
nshmc_status target_init(struct inverse_target *target, const struct image_prior_kind *prior,
                         const struct model_plan *plan, nshmc_error *error);
void target_release(struct inverse_target *target);

/** The state that goes with the problem's least-squares image. */
void target_first_state(const struct inverse_target *target, void *x);

/** It lasts until the next call, or the next gradient. */
const void *target_image(const struct inverse_target *target, const void *x);

/** Returns the energy if `measured`. */
double target_gradient(struct inverse_target *target, const void *x, void *gradient, bool measured);

/** Replaces v by one part of the Hessian times v, in units of that part's `target_hessian_unit`.
 * The data's part is Gauss and Newton's, at the last gradient. The prior's is where it is largest,
 * at a flat image. It overwrites that part of `gradients`. */
void target_hessian(struct inverse_target *target, enum target_part part, void *v);
double target_hessian_unit(const struct inverse_target *target, enum target_part part);

/** The dot product of two images, in a part for each of the prior's scales. */
void target_split_dot(const struct inverse_target *target, const void *a, const void *b,
                      double *parts);
