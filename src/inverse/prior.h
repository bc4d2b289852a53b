/* A prior on a whole image, as a table of functions. Images are vectors of reals, as [z][y][x]. */
#pragma once

#include "linop/space.h"
#include "model/model.h"

enum { MOST_SCALES = 128 };

/** What may change during a run. */
struct prior_setting {
    const double *scales; /**< lambda, or one for each subband */
    /** Within this many lambdas of a kink, the gradient is that of the Moreau envelope. */
    double rounding;
    int64_t basis;
};

struct image_prior_kind {
    const char *description; /**< NULL for wavelets, which have their own */
    /** It is on u, of which the image is a positive function; see positive/intensity.h. */
    bool positive;
    bool holds_level; /**< it is not blind to a constant image */
    double rounding;  /**< by default */
    double arrays;    /**< of the image's size, that it holds */
    double work;      /**< for a pixel of a gradient; see model_work */

    /** Returns `self`, which is destroyed even after a failure, unless it is NULL. */
    void *(*create)(const struct model_plan *plan, nshmc_error *error);
    void (*destroy)(void *self);
    /** Returns the energy if `measured`. That is never rounded. */
    double (*gradient)(void *self, const struct prior_setting *setting, const void *x,
                       void *gradient, bool measured);

    /** Optional. Enlarges the sides of the state, whose further pixels are not observed. */
    void (*pad)(const struct model_plan *plan, int64_t size[3]);

    /* For a prior that may have several scales. */
    int (*count_scales)(const struct model_plan *plan);
    /** The dot product of two images, in a part for each scale. */
    void (*split_dot)(void *self, int64_t basis, const void *a, const void *b, double *parts);
    /** Adds the derivatives of the scales' own log prior, by their logs. */
    void (*add_pulls)(const void *self, const double *scales, double *pulls);
};

extern const struct image_prior_kind image_prior_tv, image_prior_tv_isotropic, image_prior_wavelet,
    image_prior_curvature;

static inline int image_prior_scales(const struct image_prior_kind *kind,
                                     const struct model_plan *plan) {
    return kind->count_scales ? kind->count_scales(plan) : 1;
}
