/* A small periodic square of doubles with its Fourier transform, for work on one thread. */
#pragma once

#include "linop/fft.h"

#include <complex.h>

struct square_fft {
    int side;
    int64_t frequencies; /**< side * (side / 2 + 1) */
    double *values;
    double complex *spectrum;
    struct fft plans[FFT_DIRECTIONS];
};

/** Both arrays begin as zeros. Release it even after a failure. */
nshmc_status square_fft_init(struct square_fft *square, int side, nshmc_error *error);
void square_fft_release(struct square_fft *square);

/** Both indices wrap. */
double *square_fft_at(const struct square_fft *square, int64_t y, int64_t x);

void square_fft_forward(const struct square_fft *square);

/** It is normalised, and overwrites the spectrum. */
void square_fft_inverse(const struct square_fft *square);
