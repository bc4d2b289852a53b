#include "linop/matrix.h"

#include "base/lanes.h"

/* Two sets of sums hide the latency of an addition. */
static void combine(const struct matrix *matrix, const double *weights, int64_t stride,
                    double *out) {
    const int64_t padded = matrix_padded(matrix->columns);
    for (int64_t first = 0; first < padded; first += MATRIX_BLOCK) {
        const bool cut = matrix->shape == MATRIX_UPPER && first + MATRIX_BLOCK < matrix->rows;
        const int64_t end = cut ? first + MATRIX_BLOCK : matrix->rows;
        int64_t row = matrix->shape == MATRIX_LOWER ? first : 0;
        const double *values = matrix->values + row * padded + first;
        double even[MATRIX_BLOCK] = {0};
        double odd[MATRIX_BLOCK] = {0};
        for (; row + 1 < end; row += 2, values += 2 * padded) {
#pragma GCC unroll 16
            for (int i = 0; i < MATRIX_BLOCK; i++) {
                even[i] += weights[row * stride] * values[i];
                odd[i] += weights[(row + 1) * stride] * values[padded + i];
            }
        }
        for (int i = 0; i < MATRIX_BLOCK && row < end; i++)
            even[i] += weights[row * stride] * values[i];
        for (int i = 0; i < MATRIX_BLOCK; i++)
            out[first + i] = even[i] + odd[i];
    }
}

const struct matrix_kernel SIMD_NAME(matrix_kernel) = {combine};
