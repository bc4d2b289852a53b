#include "positive/aperture.h"

#include "base/lanes.h"

static void mix_data(bool shot, const struct tile_shape *shape, struct aperture_mix mix,
                     const double *blurred, const struct tile_data *data, void *values) {
    const real *weight = data->weight;
    const real *datum = data->excess;
    const real *offset = data->variance;
    const double growth = shot;
    EACH_ROW (row, shape, shape->data) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->data.size[TILE_X]; at++) {
            const double variance = (growth * (datum[at] + offset[at]) + (1 - growth)) / weight[at];
            const double value =
                blurred[at] * (mix.plain + mix.noisy * variance) - mix.data * datum[at];
            ((real *)values)[at] = weight[at] > 0 ? (real)value : 0;
        }
    }
}

static void widen(const struct tile_shape *shape, const void *reals, double *values) {
    EACH_ROW (row, shape, shape->window) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->window.size[TILE_X]; at++)
            values[at] = ((const real *)reals)[at];
    }
}

const struct aperture_kernel SIMD_NAME(aperture_kernel) = {mix_data, widen};
