/* The plain R-hat and effective sample size of equally long chains, stored one after another. */
#pragma once

#include "linop/fft.h"

struct mixing {
    int64_t chains;
    int64_t length; /**< at least 2 */
    int64_t padded;
    double *signal;
    double (*spectrum)[2];
    double *power;
    double *means;
    struct fft ffts[FFT_DIRECTIONS];
};

/** Release it even after a failure. */
nshmc_status mixing_init(struct mixing *mixing, int64_t chains, int64_t length, nshmc_error *error);
void mixing_release(struct mixing *mixing);

double mixing_r_hat(struct mixing *mixing, const double *values);

/** A constant counts as independent draws. */
double mixing_ess(struct mixing *mixing, const double *values);
