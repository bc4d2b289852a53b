#include "linop/matrix.h"

#include "base/lanes.h"

typedef double doubles __attribute__((vector_size(LANE_BYTES), may_alias, aligned(8)));

/* Eight sums at once hide the latency of an addition. */
enum { VECTORS = MATRIX_BLOCK * sizeof(double) / LANE_BYTES, SUMS = 8, ROWS = SUMS / VECTORS };

static void combine(const struct matrix *matrix, const double *weights, int64_t stride,
                    double *out) {
    const int64_t padded = matrix_padded(matrix->columns);
    for (int64_t first = 0; first < padded; first += MATRIX_BLOCK) {
        const bool cut = matrix->shape == MATRIX_UPPER && first + MATRIX_BLOCK < matrix->rows;
        const int64_t end = cut ? first + MATRIX_BLOCK : matrix->rows;
        const double *values = matrix->values + first;
        int64_t row = matrix->shape == MATRIX_LOWER ? first : 0;
        doubles sums[SUMS] = {0};
        for (; row + ROWS <= end; row += ROWS) {
#pragma GCC unroll 8
            for (int s = 0; s < SUMS; s++)
                sums[s] += weights[(row + s / VECTORS) * stride] *
                           ((const doubles *)(values + (row + s / VECTORS) * padded))[s % VECTORS];
        }
        for (; row < end; row++) {
#pragma GCC unroll 8
            for (int v = 0; v < VECTORS; v++)
                sums[v] += weights[row * stride] * ((const doubles *)(values + row * padded))[v];
        }
#pragma GCC unroll 8
        for (int s = SUMS - 1; s >= 0; s--) {
            if (s >= VECTORS)
                sums[s - VECTORS] += sums[s];
            else
                ((doubles *)(out + first))[s] = sums[s];
        }
    }
}

static double dot(int64_t length, const double *a, const double *b) {
    enum { WIDTH = LANE_BYTES / sizeof(double), STRIDE = SUMS * WIDTH };
    doubles sums[SUMS] = {0};
    int64_t at = 0;
    for (; at + STRIDE <= length; at += STRIDE) {
#pragma GCC unroll 8
        for (int s = 0; s < SUMS; s++)
            sums[s] += ((const doubles *)(a + at))[s] * ((const doubles *)(b + at))[s];
    }
    for (int s = 1; s < SUMS; s++)
        sums[0] += sums[s];
    double sum = vector_dot(length - at, a + at, b + at);
    for (int lane = 0; lane < WIDTH; lane++)
        sum += sums[0][lane];
    return sum;
}

const struct matrix_kernel SIMD_NAME(matrix_kernel) = {combine, dot, vector_add};
