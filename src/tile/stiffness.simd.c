#include "tile/stiffness.h"

#include "base/lanes.h"

static void weigh(const struct tile_shape *shape, const double *blurred,
                  const struct light_data *data, void *weights) {
    const real *exposure = data->exposure;
    const real *variance = data->variance;
    EACH_ROW (row, shape, shape->data) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->data.size[TILE_X]; at++)
            ((real *)weights)[at] =
                (real)(fabs(exposure[at] * blurred[at]) / (fabs((double)variance[at]) + 1e-12));
    }
}

static void stiffen(const struct tile_shape *shape, const struct light_state *state, double share,
                    void *values) {
    EACH_ROW (row, shape, shape->free)
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at += LANES) {
            const lanes slope = lanes_load((real *)state->slope + at);
            lanes_store((real *)values + at,
                        (real)share * lanes_abs(lanes_load((real *)values + at)) * slope *
                            (slope / lanes_load((real *)state->start + at)));
        }
}

static void blend(const struct tile_shape *shape, double rate, const void *values, void *mean) {
    EACH_ROW (row, shape, shape->free) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at++)
            ((real *)mean)[at] += (real)rate * (((const real *)values)[at] - ((real *)mean)[at]);
    }
}

static double slowness(const struct tile_shape *shape, void *const stiffness[2], double weight,
                       double passed) {
    const real *data = stiffness[0];
    const real *prior = stiffness[1];
    double total = 0;
    EACH_ROW (row, shape, shape->free) {
#pragma omp simd reduction(+ : total)
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at++)
            total += (data[at] + weight * prior[at]) / (passed * data[at] + weight * prior[at]);
    }
    return sqrt(total / (double)box_pixels(shape->free));
}

const struct stiffness_kernel SIMD_NAME(stiffness_kernel) = {weigh, stiffen, blend, slowness};
