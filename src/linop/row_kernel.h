/* The vector loops that the wavelet transform is made of. All arrays hold reals. */
#pragma once

#include "base/simd.h"

struct row_kernel {
    /** out[i] = sum over k < terms of weights[k] * rows[k][i] */
    void (*combine)(void *out, const void *const *rows, const void *weights, int terms,
                    int64_t count);
    /** out[2 i] = even[i], out[2 i + 1] = odd[i] */
    void (*interleave)(void *out, const void *even, const void *odd, int64_t pairs);
    /** The reverse of interleave. */
    void (*deinterleave)(const void *in, void *even, void *odd, int64_t pairs);
};

SIMD_DISPATCH(row_kernel)
