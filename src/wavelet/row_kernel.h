/* The vector loops that the wavelet transform is made of. All arrays hold reals. Every filter has a
 * partner that reads the same terms, so the two are applied together. */
#pragma once

#include "base/simd.h"

struct row_kernel {
    /** Entry i of output j = 0 or 1 is the sum over k < terms of weights[2 k + j] * rows[k][i]. */
    void (*combine_apart)(void *first, void *second, const void *const *rows, const void *weights,
                          int terms, int64_t count);
    /** The same, into out[2 i + j]. */
    void (*combine_interleaved)(void *out, const void *const *rows, const void *weights, int terms,
                                int64_t count);
    /** even[i] = in[2 i], odd[i] = in[2 i + 1] */
    void (*deinterleave)(const void *in, void *even, void *odd, int64_t pairs);
};
SIMD_DISPATCH(row_kernel)
