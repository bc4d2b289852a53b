#include "tile/stencil.h"

#include "base/lanes.h"

enum { ABREAST = 8 };

LANES_INLINE void sum_run(int vectors, const struct tap *taps, const real *weights, int count,
                          const real *in, real *out) {
    lanes sums[ABREAST] = {0};
    for (int k = 0; k < count; k++) {
#pragma GCC unroll 8
        for (ptrdiff_t v = 0; v < vectors; v++)
            sums[v] += weights[k] * lanes_load(in + taps[k].offset + v * LANES);
    }
#pragma GCC unroll 8
    for (ptrdiff_t v = 0; v < vectors; v++)
        lanes_store(out + v * LANES, sums[v]);
}

/* A run that would pass the end of a row starts earlier, and repeats some sums. */
LANES_INLINE void sum_row(int abreast, ptrdiff_t vectors, const struct tap *taps,
                          const real *weights, int count, const real *in, real *out) {
    for (ptrdiff_t v = 0; v < vectors; v += abreast) {
        const ptrdiff_t at = (v + abreast > vectors ? vectors - abreast : v) * LANES;
        sum_run(abreast, taps, weights, count, in + at, out + at);
    }
}

static void sum(const struct tile_shape *shape, struct box box, const struct tap *taps, int count,
                const void *in, void *out) {
    real weights[MOST_TAPS];
    for (int k = 0; k < count; k++)
        weights[k] = (real)taps[k].weight;
    const int vectors = (box.size[TILE_X] + LANES - 1) / LANES;
    const int runs = (vectors + ABREAST - 1) / ABREAST;
    const int abreast = (vectors + runs - 1) / runs;
    EACH_ROW (row, shape, box) {
        const real *from = (const real *)in + row.at;
        real *to = (real *)out + row.at;
        if (abreast > 6 && vectors >= ABREAST)
            sum_row(ABREAST, vectors, taps, weights, count, from, to);
        else if (abreast > 5)
            sum_row(6, vectors, taps, weights, count, from, to);
        else if (abreast == 5)
            sum_row(5, vectors, taps, weights, count, from, to);
        else if (abreast > 2)
            sum_row(3, vectors, taps, weights, count, from, to);
        else
            sum_row(1, vectors, taps, weights, count, from, to);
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
