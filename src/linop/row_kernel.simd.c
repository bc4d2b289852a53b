#include "linop/row_kernel.h"

#include "base/lanes.h"

/* Independent sums hide the latency of the multiply-add. */
enum { IN_FLIGHT = 4 };

LANES_INLINE void combine_vectors(real *out, const void *const *rows, const real *weights,
                                  int terms, int64_t at, int64_t vectors) {
    lanes sum[IN_FLIGHT] = {0};
#pragma GCC unroll 8
    for (int k = 0; k < terms; k++)
        for (int64_t v = 0; v < vectors; v++)
            sum[v] += weights[k] * lanes_load((const real *)rows[k] + at + v * LANES);
    for (int64_t v = 0; v < vectors; v++)
        lanes_store(out + at + v * LANES, sum[v]);
}

LANES_INLINE void combine_terms(void *out_reals, const void *const *rows, const void *weight_reals,
                                int terms, int64_t count) {
    real *out = out_reals;
    const real *weights = weight_reals;
    if (count < LANES) {
        for (int64_t i = 0; i < count; i++) {
            out[i] = 0;
            for (int k = 0; k < terms; k++)
                out[i] += weights[k] * ((const real *)rows[k])[i];
        }
        return;
    }
    const int64_t stride = (int64_t)IN_FLIGHT * LANES;
    int64_t at = 0;
    for (; at + stride <= count; at += stride)
        combine_vectors(out, rows, weights, terms, at, IN_FLIGHT);
    /* The last vector overlaps the one before it. */
    for (; at < count; at += LANES)
        combine_vectors(out, rows, weights, terms, at + LANES <= count ? at : count - LANES, 1);
}

/* With a constant number of terms, their addresses and weights stay in registers. */
LANES_INLINE void combine_few(void *out, const void *const *rows, const void *weights, int terms,
                              int64_t count) {
    const void *own_rows[8];
    real own_weights[8];
    for (int k = 0; k < terms; k++) {
        own_rows[k] = rows[k];
        own_weights[k] = ((const real *)weights)[k];
    }
    combine_terms(out, own_rows, own_weights, terms, count);
}

static void combine(void *out, const void *const *rows, const void *weights, int terms,
                    int64_t count) {
    if (terms == 2)
        combine_few(out, rows, weights, 2, count);
    else if (terms == 8)
        combine_few(out, rows, weights, 8, count);
    else
        combine_terms(out, rows, weights, terms, count);
}

static void interleave(void *out, const void *even, const void *odd, int64_t pairs) {
#pragma omp simd
    for (int64_t i = 0; i < pairs; i++) {
        ((real *)out)[2 * i] = ((const real *)even)[i];
        ((real *)out)[2 * i + 1] = ((const real *)odd)[i];
    }
}

static void deinterleave(const void *in, void *even, void *odd, int64_t pairs) {
#pragma omp simd
    for (int64_t i = 0; i < pairs; i++) {
        ((real *)even)[i] = ((const real *)in)[2 * i];
        ((real *)odd)[i] = ((const real *)in)[2 * i + 1];
    }
}

const struct row_kernel SIMD_NAME(row_kernel) = {combine, interleave, deinterleave};
