#include "tile/light.h"

#include "base/lanes_math.h"

/* Rounding, or a PSF with negative values, can take b below zero. */
static const real LEAST_VARIANCE = (real)1e-12;

/* For negative x, s = 1 / (root - x) keeps its digits. */
LANES_INLINE lanes light_of(real knee, lanes u, lanes *slope) {
    const lanes x = u / 2;
    const lanes root = lanes_sqrt(x * x + 1);
    const lanes sum = root + lanes_abs(x);
    const lanes square = sum * sum;
    const lanes both = 1 / (square * root);
    *slope = knee * lanes_select((lane_mask)(x < 0), both, square * (square * both));
    return knee * lanes_select((lane_mask)(x < 0), both * root, square);
}

static void shine(struct light_law law, int64_t count, const void *u, void *light) {
    lanes slope;
    for (int64_t i = 0; i < count; i += LANES) {
        const size_t bytes = (size_t)(count - i < LANES ? count - i : LANES) * sizeof(real);
        lanes value = {0};
        memcpy(&value, (const real *)u + i, bytes);
        value = light_of((real)law.knee, value, &slope);
        memcpy((real *)light + i, &value, bytes);
    }
}

static void shine_exactly(struct light_law law, const struct tile_shape *shape, const void *u,
                          double *light) {
    EACH_ROW (row, shape, shape->window) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->window.size[TILE_X]; at++) {
            const double x = (double)((const real *)u)[at] / 2;
            const double sum = sqrt(x * x + 1) + fabs(x);
            light[at] = law.knee * (x < 0 ? 1 : sum * sum) / (x < 0 ? sum * sum : 1);
        }
    }
}

static void begin(struct light_law law, const struct tile_shape *shape, const double *blurred,
                  const struct light_data *data, const struct light_state *state) {
    real *excess = data->excess;
    real *variance = data->variance;
    EACH_ROW (row, shape, shape->data) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->data.size[TILE_X]; at++) {
            excess[at] = (real)(blurred[at] - excess[at]);
            variance[at] = law.shot ? (real)(blurred[at] + variance[at]) : 1;
        }
    }
    EACH_ROW (row, shape, shape->free)
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at += LANES) {
            lanes slope;
            lanes_store((real *)state->start + at,
                        light_of((real)law.knee, lanes_load((real *)state->u + at), &slope));
            lanes_store((real *)state->slope + at, slope);
        }
}

static void drift(struct light_law law, const struct tile_shape *shape, double step,
                  const void *velocity, const struct light_state *arrays) {
    const struct light_state state = *arrays;
    const int width = shape->free.size[TILE_X];
    EACH_ROW (row, shape, shape->free)
        for (ptrdiff_t x = 0, at = row.at; x < width; x += LANES, at += LANES) {
            const lane_mask inside = lanes_first(width - x);
            const lanes u =
                lanes_load((real *)state.u + at) +
                lanes_keep(inside, (real)step * lanes_load((const real *)velocity + at));
            lanes slope;
            const lanes light = light_of((real)law.knee, u, &slope);
            lanes_store((real *)state.u + at, u);
            lanes_store((real *)state.slope + at, slope);
            lanes_store((real *)state.change + at,
                        lanes_keep(inside, light - lanes_load((real *)state.start + at)));
        }
}

static void pull(struct light_law law, const struct tile_shape *shape,
                 const struct light_data *arrays, const void *change, void *forces) {
    const struct light_data data = *arrays;
    const int width = shape->data.size[TILE_X];
    const real shot = law.shot;
    EACH_ROW (row, shape, shape->data)
        for (ptrdiff_t x = 0, at = row.at; x < width; x += LANES, at += LANES) {
            const lanes moved = change ? lanes_load((const real *)change + at) : (lanes){0};
            const lanes exposure = lanes_load((real *)data.exposure + at);
            const lanes excess = lanes_load((real *)data.excess + at) + moved;
            const lanes variance = lanes_max(lanes_of(LEAST_VARIANCE),
                                             lanes_load((real *)data.variance + at) + shot * moved);
            const lane_mask pulls =
                lanes_first(width - x) & (lane_mask)((exposure > 0) | (excess < 0));
            lanes_store((real *)forces + at,
                        lanes_keep(pulls, lanes_abs(exposure) * excess / variance));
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

/* Of the data, as their excess goes by `gap` from one value to another. NaN gets through. */
LANES_INLINE lanes rise(bool shot, const struct light_data *data, ptrdiff_t at,
                        const real *change) {
    const lanes zero = {0};
    const lanes exposure = lanes_load((real *)data->exposure + at);
    const lanes excess = lanes_load((real *)data->excess + at);
    const lanes variance = lanes_load((real *)data->variance + at);
    const lanes counts = variance - excess;
    const lanes moved = change ? lanes_load(change + at) : zero;
    const lanes start = change ? excess : shot ? lanes_max(zero, 1 - counts) : zero;
    const lane_mask limit = (lane_mask)(exposure < 0);
    const lanes from = lanes_select(limit, lanes_min(zero, start), start);
    const lanes to = lanes_select(limit, lanes_min(zero, excess + moved), excess + moved);
    const lanes gap = change ? lanes_select(limit, to - from, moved) : to - from;
    const lanes each =
        shot ? gap - counts * log_of_ratio(variance + (from - excess),
                                           variance + lanes_select(limit, to - excess, moved), gap)
             : gap * (to + from) / 2;
    return lanes_keep((lane_mask)(exposure != 0), lanes_abs(exposure) * each);
}

static double energy(struct light_law law, const struct tile_shape *shape, struct box box,
                     const struct light_data *data, const void *change) {
    double total = 0;
    EACH_ROW (row, shape, box) {
        lanes sums = {0};
        for (ptrdiff_t x = 0; x < box.size[TILE_X]; x += LANES)
            sums += lanes_keep(lanes_first(box.size[TILE_X] - x),
                               rise(law.shot, data, row.at + x, change));
        total += lanes_total(sums);
    }
    return total;
}

const struct light_kernel SIMD_NAME(light_kernel) = {shine, shine_exactly, begin,
                                                     drift, pull,          energy};
