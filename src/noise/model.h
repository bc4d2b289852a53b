/* The noise of a detector, and the transform that evens it out.
 *
 * A pixel is offset + (Poisson(t) + Normal(0, read^2)) / gain, so its variance is a line in its
 * mean y, with the slope a = 1 / gain. Under the generalised Anscombe transform
 *
 *   F(y) = centre + scale (2 / a) (sqrt w(y) - sqrt w(centre)),   w(y) = variance(y) + 3 a^2 / 8
 *
 * the noise is `scale` everywhere. Below a knee F goes on straight, so no pixel is
 * clipped. Means are taken back by the unbiased inverse of Makitalo and Foi (2013). */
#pragma once

#include "base/simd.h"
#include "grid/source.h"

#include <math.h>

struct noise_model {
    double slope; /**< 0 for Gaussian noise */
    double intercept;
};

static inline double noise_model_variance(struct noise_model model, double value) {
    const double variance = model.slope * value + model.intercept;
    return variance > 0 ? variance : 0; /* fmax would be a call, which stops vectorisation */
}

/** The root of w, which is the noise as the transform sees it. It is never 0 under shot noise. */
static inline double noise_model_root(struct noise_model model, double value) {
    return sqrt(noise_model_variance(model, value) + 0.375 * model.slope * model.slope);
}

/** Below this many photons in a pixel, the transform leaves less than half of its noise. */
#define STABILISER_FEWEST_PHOTONS 0.5

struct stabiliser {
    struct noise_model model; /**< with a positive variance or slope */
    double centre;
    double knee;  /**< at most the centre, and where the line is not below zero */
    double scale; /**< 0 if the plane is not transformed */
};

/** For a plane with that mean and lowest pixel. Its scale is left at 0. */
struct stabiliser stabiliser_make(struct noise_model model, double mean, double lowest);

double stabiliser_forward(const struct stabiliser *stabiliser, double value);

/** `frame` transformed by a stabiliser for each of its channels. It borrows both, and is closed
 * even after a failure. */
nshmc_status stabiliser_open(struct image_source *stabilised, const struct image_source *frame,
                             const struct stabiliser *channels, nshmc_error *error);

/** A channel's stabilised input as the chains hold it: offset + the sum of gains[k] observed[k]. */
struct held_input {
    double offset;
    double gains[MOST_CHANNELS];
    const void *observed[MOST_CHANNELS]; /**< reals on the grid; the list may end with NULL */
};

/** A run of pixels of one draw, whose transformed value is data + unit (pixels - reference). */
struct stabilised_run {
    int64_t count;
    const double *data; /**< F of the input */
    double unit;
    double shift; /**< added to the transformed value */
    const void *reference;
    void *pixels;
};

struct inverse_kernel {
    /** Replaces F(y) by y. */
    void (*undo)(const struct stabiliser *stabiliser, int64_t count, double *values);
    /** Replaces the mean of F(y) by that of y. */
    void (*undo_means)(const struct stabiliser *stabiliser, int64_t count, double *values);
    /** Afterwards the draw is input + unit (pixels - reference), in the file's units. */
    void (*undo_draw)(const struct stabiliser *stabiliser, const struct stabilised_run *run);
    /** Gives `count` of its values, from the index `first` of the grid. */
    void (*read_input)(const struct held_input *input, int64_t first, int64_t count,
                       double *values);
};

SIMD_DISPATCH(inverse_kernel)
