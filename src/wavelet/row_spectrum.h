/* The Fourier transform of each row by itself, in the chains' precision and not normalised. */
#pragma once

#include "base/simd.h"
#include "linop/fft.h"

struct row_spectrum {
    struct simd_backend backend;
    int64_t width;
    int64_t length; /**< of a spectrum, in reals: complex numbers, and zeros up to whole blocks */
    struct fft ffts[FFT_DIRECTIONS];
    void *scratch; /**< a row for each thread */
};

/** These two are not thread-safe. Release it even after a failure. */
nshmc_status row_spectrum_init(struct row_spectrum *transform, int64_t width,
                               struct simd_backend backend, int threads, nshmc_error *error);
void row_spectrum_release(struct row_spectrum *transform);

/** This thread's row of reals, from which a transform starts and where an inverse ends. */
void *row_spectrum_pixels(const struct row_spectrum *transform);

/** Spectra are aligned to blocks. The inverse overwrites its own. */
void row_spectrum_forward(const struct row_spectrum *transform, void *spectrum);
void row_spectrum_inverse(const struct row_spectrum *transform, void *spectrum);
