#include "positive/stencil.h"

#include "base/lanes.h"

/* Rows that are summed at once. With as many inputs, they fill 16 registers. */
enum { UNROLLED = 6 };

// NOLINTBEGIN(bugprone-macro-parentheses): `index` is declared
#define EACH(index, end) _Pragma("GCC unroll 8") for (ptrdiff_t index = 0; index < (end); index++)
// NOLINTEND(bugprone-macro-parentheses)

struct stencil {
    const struct tap *taps;
    int count;
    ptrdiff_t stride; /* of rows */
    real weights[MOST_TAPS];
};

LANES_INLINE void sum_rows(int rows, const struct stencil *by, const real *in, real *out) {
    const ptrdiff_t stride = by->stride;
    lanes sums[UNROLLED] = {0};
    for (int k = 0; k < by->count; k++)
        EACH (r, rows)
            sums[r] += by->weights[k] * lanes_load(in + by->taps[k].offset + r * stride);
    EACH (r, rows)
        lanes_store(out + r * stride, sums[r]);
}

/* Each tap is a row below the last, so it needs only one input that the last did not. */
LANES_INLINE void slide_down(const struct stencil *by, const real *in, real *out) {
    const ptrdiff_t stride = by->stride;
    lanes sums[UNROLLED] = {0};
    lanes inputs[UNROLLED];
    in += by->taps->offset;
    EACH (r, UNROLLED - 1)
        inputs[r + 1] = lanes_load(in + r * stride);
    for (int k = 0; k < by->count; k++) {
        EACH (r, UNROLLED) {
            inputs[r] = r + 1 < UNROLLED ? inputs[r + 1] : lanes_load(in + (k + r) * stride);
            sums[r] += by->weights[k] * inputs[r];
        }
    }
    EACH (r, UNROLLED)
        lanes_store(out + r * stride, sums[r]);
}

static void sum(const struct tile_shape *shape, struct box box, const struct tap *taps, int count,
                const void *in_reals, void *out_reals) {
    const real *in = in_reals;
    real *out = out_reals;
    struct stencil by;
    by.taps = taps;
    by.count = count;
    by.stride = shape->stride[TILE_Y];
    bool slides = true;
    for (int k = 0; k < count; k++) {
        by.weights[k] = (real)taps[k].weight;
        slides &= taps[k].offset == taps->offset + k * by.stride;
    }
    const int height = box.size[TILE_Y];
    const int rows = height < UNROLLED ? 1 : UNROLLED;
    struct box band = box;
    for (int y = 0; y < height; y += rows) { /* the last band may repeat some sums */
        band.low[TILE_Y] = box.low[TILE_Y] + (y + rows > height ? height - rows : y);
        EACH_COLUMN (at, shape, band, LANES) {
            if (rows == 1)
                sum_rows(1, &by, in + at, out + at);
            else if (slides)
                slide_down(&by, in + at, out + at);
            else
                sum_rows(UNROLLED, &by, in + at, out + at);
        }
    }
}

static void filter(int64_t count, const void *filter_reals, bool conjugate, void *spectrum) {
    const real *by = filter_reals;
    real *values = spectrum;
    const real sign = conjugate ? -1 : 1;
#pragma omp simd
    for (int64_t i = 0; i < count; i++) {
        const real first = values[2 * i];
        const real second = values[2 * i + 1];
        values[2 * i] = first * by[2 * i] - second * (sign * by[2 * i + 1]);
        values[2 * i + 1] = first * (sign * by[2 * i + 1]) + second * by[2 * i];
    }
}

const struct stencil_kernel SIMD_NAME(stencil_kernel) = {sum, filter};
