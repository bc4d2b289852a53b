/* The Fourier transform of each row by itself, in the chains' precision and not normalised. */
#pragma once

#include "base/simd.h"

struct row_fourier {
    struct simd_backend backend;
    int64_t width;
    int64_t length; /**< of a spectrum, in reals: complex numbers, and zeros up to whole blocks */
    void *plans[2];
    void *scratch; /**< a row for each thread */
};

/** Neither is thread-safe. Release it even after a failure. */
nshmc_status row_fourier_init(struct row_fourier *fourier, int64_t width,
                              struct simd_backend backend, int threads, nshmc_error *error);
void row_fourier_release(struct row_fourier *fourier);

/** This thread's row of reals, from which a transform starts and where an inverse ends. */
void *row_fourier_pixels(const struct row_fourier *fourier);

/** Spectra are aligned to blocks. The inverse overwrites its own. */
void row_fourier_forward(const struct row_fourier *fourier, void *spectrum);
void row_fourier_inverse(const struct row_fourier *fourier, void *spectrum);
