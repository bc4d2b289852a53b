/* The inner loops on the spectra of rows. Each has `length` reals, in whole blocks. */
#pragma once

#include "base/simd.h"

/** Along Y, and different for each frequency along X. */
struct column_filter {
    int count;
    int64_t length;
    /** For each tap a row of real parts, each twice, and then a row of imaginary parts. */
    void *taps;
};

struct spectra_move {
    double bound;
    double memory;
    double spread;
    double gain;
};

struct spectra_kernel {
    /** out = the sum of tap j, or of its conjugate, times rows[j]. */
    void (*filter)(const struct column_filter *filter, bool conjugate, const void *const *rows,
                   void *out);
    /** With mean = bound image - adjoint: v = mean + memory (v - mean) + spread noise, and then
     * adjoint = gain (v + data). */
    void (*relax)(struct spectra_move move, int64_t length, const void *image, const void *noise,
                  const void *data, void *v, void *adjoint);
    /** |a - b|^2 */
    double (*distance)(int64_t length, const void *a, const void *b);
};

SIMD_DISPATCH(spectra_kernel)
