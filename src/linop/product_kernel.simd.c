#include "linop/product_kernel.h"

#include "base/lanes.h"

enum { SLICE_VECTORS = SLICE_ROWS / LANES, DENSE_VECTORS = 4 };

LANES_INLINE lanes gather(const real *x, const int32_t *columns) {
#ifdef GATHER
    return GATHER(x, columns);
#else
    lanes found = {0};
    LANES_EACH (i, 0, LANES)
        found[i] = x[columns[i]];
    return found;
#endif
}

static void slice(int64_t length, const void *values, const int32_t *columns, const void *x,
                  void *sums) {
    lanes sum[SLICE_VECTORS] = {0};
    for (int64_t at = 0; at < length * SLICE_ROWS; at += SLICE_ROWS)
        LANES_EACH (v, 0, SLICE_VECTORS) {
            const int64_t first = at + (int64_t)v * LANES;
            sum[v] += lanes_load((const real *)values + first) * gather(x, columns + first);
        }
    memcpy(sums, sum, sizeof sum);
}

static double row(int64_t length, const void *values, const void *x) {
    lanes sum[DENSE_VECTORS] = {0};
    for (int64_t at = 0; at < length;)
        LANES_EACH (v, 0, DENSE_VECTORS) {
            sum[v] += lanes_load((const real *)values + at) * lanes_load((const real *)x + at);
            at += LANES;
        }
    return lanes_total(sum[0] + sum[1] + (sum[2] + sum[3]));
}

static void columns(int64_t rows, int64_t stride, int64_t width, const void *values, const void *y,
                    void *out) {
    real *sums = out;
    memset(sums, 0, (size_t)width * sizeof *sums);
    for (int64_t i = 0; i < rows; i++) {
        const real factor = ((const real *)y)[i];
        const real *own = (const real *)values + i * stride;
        for (int64_t at = 0; at < width; at += LANES)
            lanes_store(sums + at, lanes_load(sums + at) + factor * lanes_load(own + at));
    }
}

const struct product_kernel SIMD_NAME(product_kernel) = {slice, row, columns};
