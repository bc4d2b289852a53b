/* The inner loops of linop/convolution.c, linop/row_fft.c and linop/smoothing.c. */
#pragma once

#include "base/simd.h"

enum {
    COLUMN_CHUNK = 64, /**< reals of a row that are filtered together */
    FILTER_BLOCK = 16, /**< reals of a row whose taps are stored together */
    TAPS_AT_ONCE = 4,
    ROWS_AT_ONCE = 8,
};

/** A filter is stored as [block][part][tap][FILTER_BLOCK], with TAPS_AT_ONCE taps of zeros before
 * and after each list. Its parts are the real and, unless that is zero, the imaginary. Each value
 * stands twice, since it multiplies both halves of a complex number. */
struct column_filter {
    void *values;
    int64_t taps;
    int parts;
};

static inline int64_t column_filter_index(const struct column_filter *filter, int64_t column,
                                          int part, int64_t tap) {
    const int64_t list = column / FILTER_BLOCK * filter->parts + part;
    return (list * (filter->taps + TAPS_AT_ONCE) + TAPS_AT_ONCE + tap) * FILTER_BLOCK +
           column % FILTER_BLOCK;
}

/** out[j] = the sum of filter[t] in[j + taps - 1 - t], or for the adjoint, of conj(filter[t])
 * in[j + t]. An output may be one of the inputs. */
struct column_pass {
    struct column_filter filter;
    bool adjoint;
    void *const *in; /**< rows + taps - 1 of them; NULL for a row of zeros */
    void *const *out;
    int64_t rows;
};

static inline int64_t column_pass_scratch(int64_t rows, int64_t taps) {
    return (2 * rows + taps + TAPS_AT_ONCE + 2L * ROWS_AT_ONCE) * COLUMN_CHUNK;
}

struct convolution_kernel {
    /** Turns the transform of a real line, taken as `half` complex numbers, into that of the line
     * itself, or back. It reads half + 1 values, and writes that many and then zeros, up to whole
     * vectors. */
    void (*untangle)(int64_t half, const void *twiddles, bool inverse, const void *in, void *out);
    /** Of the chunk from that column on. */
    void (*filter_chunk)(const struct column_pass *pass, int64_t column, void *scratch);
    /** Of `terms` arrays of `count` reals. */
    void (*weighted_sum)(int64_t terms, const double *weights, const void *const *inputs,
                         int64_t count, void *out);
};

SIMD_DISPATCH(convolution_kernel)
