/* The Fourier transform of one row of a volume, which holds that row of every slice as [z][x]. Its
 * spectrum is [kz][kx], for kx from 0 to half the width. */
#pragma once

#include "base/simd.h"
#include "linop/fft.h"

struct row_fft {
    struct simd_backend backend;
    int64_t depth;
    int64_t width;
    int64_t line_length; /**< of the spectrum, in reals */
    struct fft along_x[FFT_DIRECTIONS];
    struct fft along_z[FFT_DIRECTIONS];
    void *twiddles;
};

/** The reals that hold a spectrum, or a row with a vector to spare; a multiple of 64. */
int64_t row_fft_length(int64_t depth, int64_t width);

/** The reals of scratch that each thread needs. */
int64_t row_fft_scratch(int64_t depth, int64_t width);

/** Not thread-safe. Release it even after a failure. */
nshmc_status row_fft_init(struct row_fft *fft, int64_t depth, int64_t width,
                          struct simd_backend backend, nshmc_error *error);
void row_fft_release(struct row_fft *fft);

/** What a transform and its inverse together multiply by. */
double row_fft_gain(const struct row_fft *fft);

/** Only the first `slices` are read or written; the others count as zeros. The three arrays are
 * aligned and do not overlap. `next` is the spectrum that will be wanted after this one, or NULL.
 */
void row_fft_forward(const struct row_fft *fft, int64_t slices, const void *reals, void *spectrum,
                     void *scratch);
void row_fft_inverse(const struct row_fft *fft, int64_t slices, const void *spectrum, void *reals,
                     void *scratch, const void *next);
