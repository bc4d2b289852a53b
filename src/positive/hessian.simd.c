#include "positive/hessian.h"

#include "base/lanes.h"

static void blend(const struct tile_shape *shape, double rate, const void *values, void *mean) {
    EACH_ROW (row, shape, shape->free) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at++)
            ((real *)mean)[at] += (real)rate * (((const real *)values)[at] - ((real *)mean)[at]);
    }
}

static double root_condition(const struct tile_shape *shape, void *const hessian[2], double weight,
                             double passed) {
    const real *data = hessian[0];
    const real *prior = hessian[1];
    double total = 0;
    EACH_ROW (row, shape, shape->free) {
#pragma omp simd reduction(+ : total)
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at++)
            total += (data[at] + weight * prior[at]) / (passed * data[at] + weight * prior[at]);
    }
    return sqrt(total / (double)box_pixels(shape->free));
}

const struct hessian_kernel SIMD_NAME(hessian_kernel) = {blend, root_condition};
