#include "positive/likelihood_kernel.h"

#include "base/lanes_math.h"

/* Rounding, or a PSF with negative values, can take b below zero. */
static const real LEAST_VARIANCE = (real)1e-12;

static void begin(bool shot, const struct tile_shape *shape, const double *blurred,
                  const struct tile_data *data) {
    real *excess = data->excess;
    real *variance = data->variance;
    EACH_ROW (row, shape, shape->data) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->data.size[TILE_X]; at++) {
            excess[at] = (real)(blurred[at] - excess[at]);
            variance[at] = shot ? (real)(blurred[at] + variance[at]) : 1;
        }
    }
}

static void residuals(bool shot, const struct tile_shape *shape, const struct tile_data *arrays,
                      const void *change, void *out) {
    const struct tile_data data = *arrays;
    const int width = shape->data.size[TILE_X];
    const real growth = shot;
    EACH_ROW (row, shape, shape->data)
        for (ptrdiff_t x = 0, at = row.at; x < width; x += LANES, at += LANES) {
            const lanes moved = change ? lanes_load((const real *)change + at) : (lanes){0};
            const lanes weight = lanes_load((real *)data.weight + at);
            const lanes excess = lanes_load((real *)data.excess + at) + moved;
            const lanes variance = lanes_max(
                lanes_of(LEAST_VARIANCE), lanes_load((real *)data.variance + at) + growth * moved);
            const lane_mask counts =
                lanes_first(width - x) & (lane_mask)((weight > 0) | (excess < 0));
            lanes_store((real *)out + at,
                        lanes_keep(counts, lanes_abs(weight) * excess / variance));
        }
}

/* log(to / from), where `gap` is to - from with all its digits. */
LANES_INLINE lanes log_of_ratio(lanes from, lanes to, lanes gap) {
    from = lanes_max(lanes_of(LEAST_VARIANCE), from);
    const lanes ratio = lanes_max(lanes_of(LEAST_VARIANCE), to) / from;
    return lanes_log(ratio) +
           lanes_keep((lane_mask)(lanes_abs(ratio - 1) < 0.5F) & (lane_mask)(from > LEAST_VARIANCE),
                      (gap / from - (ratio - 1)) / ratio);
}

/* The rise in the energy of some data, as their excess goes by `gap` from one value to another. A
 * NaN is passed on, so that the move is rejected. */
LANES_INLINE lanes rise(bool shot, const struct tile_data *data, ptrdiff_t at, const real *change) {
    const lanes zero = {0};
    const lanes weight = lanes_load((real *)data->weight + at);
    const lanes excess = lanes_load((real *)data->excess + at);
    const lanes variance = lanes_load((real *)data->variance + at);
    const lanes counts = variance - excess;
    const lanes moved = change ? lanes_load(change + at) : zero;
    const lanes start = change ? excess : shot ? lanes_max(zero, 1 - counts) : zero;
    const lane_mask limit = (lane_mask)(weight < 0);
    const lanes from = lanes_select(limit, lanes_min(zero, start), start);
    const lanes to = lanes_select(limit, lanes_min(zero, excess + moved), excess + moved);
    const lanes gap = change ? lanes_select(limit, to - from, moved) : to - from;
    const lanes each =
        shot ? gap - counts * log_of_ratio(variance + (from - excess),
                                           variance + lanes_select(limit, to - excess, moved), gap)
             : gap * (to + from) / 2;
    return lanes_keep((lane_mask)(weight != 0), lanes_abs(weight) * each);
}

static double energy(bool shot, const struct tile_shape *shape, struct box box,
                     const struct tile_data *data, const void *change) {
    double total = 0;
    EACH_ROW (row, shape, box) {
        lanes sums = {0};
        for (ptrdiff_t x = 0; x < box.size[TILE_X]; x += LANES)
            sums +=
                lanes_keep(lanes_first(box.size[TILE_X] - x), rise(shot, data, row.at + x, change));
        total += lanes_total(sums);
    }
    return total;
}

static void add_gradient(const struct tile_shape *shape, const void *slope, const void *adjoint,
                         void *gradient) {
    EACH_ROW (row, shape, shape->free)
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at += LANES)
            lanes_store((real *)gradient + at, lanes_load((const real *)slope + at) *
                                                       lanes_load((const real *)adjoint + at) +
                                                   lanes_load((real *)gradient + at));
}

static void hessian_weights(const struct tile_shape *shape, const double *blurred,
                            const struct tile_data *data, void *weights) {
    const real *weight = data->weight;
    const real *variance = data->variance;
    EACH_ROW (row, shape, shape->data) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->data.size[TILE_X]; at++)
            ((real *)weights)[at] =
                (real)(fabs(weight[at] * blurred[at]) / (fabs((double)variance[at]) + 1e-12));
    }
}

static void add_hessian(const struct tile_shape *shape, const struct tile_state *state,
                        double share, const void *adjoint, void *hessian) {
    EACH_ROW (row, shape, shape->free)
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at += LANES) {
            const lanes slope = lanes_load((real *)state->slope + at);
            lanes_store((real *)hessian + at,
                        lanes_load((real *)hessian + at) +
                            (real)share * lanes_abs(lanes_load((const real *)adjoint + at)) *
                                slope * (slope / lanes_load((real *)state->start + at)));
        }
}

const struct likelihood_kernel SIMD_NAME(likelihood_kernel) = {
    begin, residuals, add_gradient, energy, hessian_weights, add_hessian};
