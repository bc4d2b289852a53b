/* The formulas of wavelet/prior_piloted.c, on one row, or one band of one strip. */
#pragma once

#include "base/simd.h"

/** With the pilot's variance v: l = width u^exponent (1 + growth u), for u = v^2 / (v + knee). */
struct band_prior {
    double width;
    double exponent;
    double growth;
    double knee;
    double q0;
    double a;
    double k;
    double b;
    double farthest; /**< the most that m steps back, in units of c - q */
};

/** Reals, from the pilot and the model. */
struct uneven_row {
    int64_t count;
    const void *pilot;
    const void *scale;
    const void *residual;
    const void *observed;
    const void *reference;
};

struct adaptive_band {
    void (*rescale)(const struct uneven_row *row, void *pixels);
    /** Turns `centres` from c - q into c - m, and `weights` from q into 1 / lambda. */
    void (*fill)(const struct band_prior *prior, int64_t count, const void *variances,
                 void *centres, void *weights);
};

SIMD_DISPATCH(adaptive_band)
