/* The Fourier transform of a whole image or volume on one rank, at any size. It goes along one axis
 * at a time in fixed pieces, so it has the same bits on any number of threads. It is not
 * normalised. */
#pragma once

#include "base/simd.h"
#include "linop/fft.h"

struct spectrum {
    int64_t size[3]; /**< of the image, along Z, Y and X */
    struct simd_backend backend;
    int threads;
    int64_t columns; /**< complex numbers in a row: X / 2 + 1 frequencies, and then padding */
    void *values;    /**< as [z][y][column][real, imaginary] */
    void *spare;
    void *lines;                         /**< one for each thread */
    struct fft plans[3][FFT_DIRECTIONS]; /**< by axis */
};

/** The number of reals in `values`, which is then padded like a vector of linop/space.h. */
int64_t spectrum_reals(const int64_t size[3]);

/** Release it even after a failure. */
nshmc_status spectrum_init(struct spectrum *spectrum, const int64_t size[3],
                           struct simd_backend backend, int threads, nshmc_error *error);
void spectrum_release(struct spectrum *spectrum);

/** Fills `values`, with zeros in the padding. */
void spectrum_forward(const struct spectrum *spectrum, const void *image);

/** Overwrites `values`. */
void spectrum_inverse(const struct spectrum *spectrum, void *image);

/** Most columns stand for their mirror images too, and so count twice in the inverse. These do not,
 * and the inverse takes the real part of their sum. */
static inline bool spectrum_column_is_single(int64_t width, int64_t column) {
    return column == 0 || 2 * column == width;
}

void spectrum_scale_single_columns(const struct spectrum *spectrum, double factor, void *values);

/** The frequency -k, where both are numbered as the image's pixels are. */
int64_t spectrum_mirror(const int64_t size[3], int64_t frequency);
