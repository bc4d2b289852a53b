#include "wavelet/row_kernel.h"

#include "base/lanes.h"
#include "base/numbers.h"

/* Independent sums hide the latency of the multiply-add. */
enum { AT_ONCE = 4 };

/* With no `second`, both outputs are interleaved in `first`. */
struct outputs {
    real *first;
    real *second;
};

LANES_INLINE void combine_vectors(struct outputs out, const void *const *rows, const real *weights,
                                  int terms, int64_t at, int64_t vectors) {
    lanes sum[2][AT_ONCE];
    for (int64_t v = 0; v < vectors; v++) {
        const lanes term = lanes_load((const real *)rows[0] + at + v * LANES);
        sum[0][v] = weights[0] * term;
        sum[1][v] = weights[1] * term;
    }
    for (int64_t k = 1; k < terms; k++) {
        for (int64_t v = 0; v < vectors; v++) {
            const lanes term = lanes_hold(lanes_load((const real *)rows[k] + at + v * LANES));
            sum[0][v] += weights[2 * k] * term;
            sum[1][v] += weights[2 * k + 1] * term;
        }
    }
    for (int64_t v = 0, i = at; v < vectors; v++, i += LANES) {
        if (out.second) {
            lanes_store(out.first + i, sum[0][v]);
            lanes_store(out.second + i, sum[1][v]);
        } else {
            lanes_store(out.first + 2 * i, lanes_interleave(sum[0][v], sum[1][v], 0));
            lanes_store(out.first + 2 * i + LANES, lanes_interleave(sum[0][v], sum[1][v], 1));
        }
    }
}

LANES_INLINE void combine_into(struct outputs out, const void *const *rows, const real *weights,
                               int terms, int64_t count) {
    for (int64_t i = 0; count < LANES && i < count; i++) {
        real sum[2] = {0};
        for (int64_t k = 0; k < terms; k++) {
            sum[0] += weights[2 * k] * ((const real *)rows[k])[i];
            sum[1] += weights[2 * k + 1] * ((const real *)rows[k])[i];
        }
        out.first[out.second ? i : 2 * i] = sum[0];
        *(out.second ? &out.second[i] : &out.first[2 * i + 1]) = sum[1];
    }
    /* The last vectors overlap those before them. */
    const int64_t stride = (int64_t)AT_ONCE * LANES;
    if (count >= stride)
        for (int64_t at = 0; at < count; at += stride)
            combine_vectors(out, rows, weights, terms, int_min(at, count - stride), AT_ONCE);
    else if (count >= LANES)
        for (int64_t at = 0; at < count; at += LANES)
            combine_vectors(out, rows, weights, terms, int_min(at, count - LANES), 1);
}

__attribute__((nonnull)) static void combine_apart(void *first, void *second,
                                                   const void *const *rows, const void *weights,
                                                   int terms, int64_t count) {
    combine_into((struct outputs){first, second}, rows, weights, terms, count);
}

static void combine_interleaved(void *out, const void *const *rows, const void *weights, int terms,
                                int64_t count) {
    combine_into((struct outputs){out, NULL}, rows, weights, terms, count);
}

static void deinterleave(const void *in, void *even, void *odd, int64_t pairs) {
#pragma omp simd
    for (int64_t i = 0; i < pairs; i++) {
        ((real *)even)[i] = ((const real *)in)[2 * i];
        ((real *)odd)[i] = ((const real *)in)[2 * i + 1];
    }
}

const struct row_kernel SIMD_NAME(row_kernel) = {combine_apart, combine_interleaved, deinterleave};
