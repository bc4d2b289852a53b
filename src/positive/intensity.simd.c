#include "positive/intensity.h"

#include "positive/intensity_lanes.h"

static void of_run(double knee, int64_t count, const void *u, void *intensity) {
    lanes slope;
    for (int64_t i = 0; i < count; i += LANES)
        lanes_store_first(
            (real *)intensity + i,
            intensity_of((real)knee, lanes_load_first((const real *)u + i, count - i), &slope),
            count - i);
}

static void of_window(double knee, const struct tile_shape *shape, const void *u,
                      double *intensity) {
    EACH_ROW (row, shape, shape->window) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + shape->window.size[TILE_X]; at++) {
            const double x = (double)((const real *)u)[at] / 2;
            const double sum = sqrt(x * x + 1) + fabs(x);
            intensity[at] = knee * (x < 0 ? 1 : sum * sum) / (x < 0 ? sum * sum : 1);
        }
    }
}

static void begin(double knee, const struct tile_shape *shape, const struct tile_state *state) {
    EACH_ROW (row, shape, shape->free)
        for (ptrdiff_t at = row.at; at < row.at + shape->free.size[TILE_X]; at += LANES) {
            lanes slope;
            lanes_store((real *)state->start + at,
                        intensity_of((real)knee, lanes_load((real *)state->u + at), &slope));
            lanes_store((real *)state->slope + at, slope);
        }
}

static void drift(double knee, const struct tile_shape *shape, double step, void *velocity,
                  const struct tile_state *arrays) {
    const struct tile_state state = *arrays;
    const int width = shape->free.size[TILE_X];
    EACH_ROW (row, shape, shape->free)
        for (ptrdiff_t x = 0, at = row.at; x < width; x += LANES, at += LANES) {
            const lane_mask inside = lanes_first(width - x);
            const lanes u = lanes_load((real *)state.u + at) +
                            lanes_keep(inside, (real)step * lanes_load((real *)velocity + at));
            lanes slope;
            const lanes intensity = intensity_of((real)knee, u, &slope);
            lanes_store((real *)velocity + at, (lanes){0});
            lanes_store((real *)state.u + at, u);
            lanes_store((real *)state.slope + at, slope);
            lanes_store((real *)state.change + at,
                        lanes_keep(inside, intensity - lanes_load((real *)state.start + at)));
        }
}

const struct intensity_kernel SIMD_NAME(intensity_kernel) = {of_run, of_window, begin, drift};
