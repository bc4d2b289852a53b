/* Estimates the noise's correlation from a sample of windows, and judges whether to believe it.
 *
 * Texture under white noise also makes neighbours alike. But it leaves the finest detail to the
 * noise, is seldom Gaussian or of even strength, and reaches far. Correlated noise differs in all
 * of these. */
#pragma once

#include "noise/blank_sky.h"

enum correlation_origin {
    CORRELATION_FROM_SKY,
    CORRELATION_FROM_DIFFERENCES, /**< of frames */
    CORRELATION_FROM_BLANK        /**< a frame that is known to be noise alone */
};

enum correlation_verdict {
    CORRELATION_UNKNOWN, /**< too little of the sample is like noise */
    CORRELATION_NONE,
    CORRELATION_IN_DOUBT, /**< it is as even and as Gaussian as noise, but reaches too far */
    CORRELATION_FOUND
};

struct correlation_fit {
    enum correlation_verdict verdict;
    enum correlation_origin origin;
    double pixels;    /**< that it rests on */
    double sigma;     /**< of a blank frame, in its units; 0 if that has no noise */
    bool reaches_far; /**< beyond the lags that are kept */
    struct correlation correlation;
};

/** No window is longer than `side`. */
struct window_sample {
    int count;
    int side;
    struct noise_window *windows;
    struct noise_window *sums; /**< of the same two planes, if those are differences; or NULL */
};

/** It overwrites the windows. */
nshmc_status correlation_fit(struct correlation_fit *fit, enum correlation_origin origin,
                             struct window_sample sample, nshmc_error *error);

/** The noise's level in windows with that correlation, from steps of a few pixels; 0 if they have
 * none. */
double correlation_fit_level(const struct correlation_fit *fit, struct window_sample sample);
