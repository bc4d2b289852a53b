/* The positive model samples u, which may be any real number. A pixel's intensity is
 *
 *   z = knee s^2,   where s = x + sqrt(x^2 + 1) and x = u / 2.
 *
 * Well above the knee, u is the square root of z / knee, in which shot noise is even. */
#pragma once

#include "positive/box.h"

#include <math.h>

static inline double intensity_to_u(double knee, double intensity) {
    const double s = sqrt(intensity / knee);
    return s - 1 / s;
}

/** dz / du */
static inline double intensity_slope(double knee, double intensity) {
    return 2 * intensity * sqrt(intensity * knee) / (intensity + knee);
}

/** Arrays of reals over the pixels that a tile updates. Only u also covers the rest of its window.
 */
struct tile_state {
    void *u;
    void *start;  /**< z when the trajectory began; changes are measured from it, to keep their
                     digits */
    void *change; /**< z less that */
    void *slope;  /**< dz / du */
};

struct intensity_kernel {
    /** z for a run of u. */
    void (*of_run)(double knee, int64_t count, const void *u, void *intensity);
    /** z over the window, in double precision. */
    void (*of_window)(double knee, const struct tile_shape *shape, const void *u,
                      double *intensity);
    /** Makes the current u the start. */
    void (*begin)(double knee, const struct tile_shape *shape, const struct tile_state *state);
    /** u += step * velocity. It leaves zeros in `velocity`, whose array takes the next gradient. */
    void (*drift)(double knee, const struct tile_shape *shape, double step, void *velocity,
                  const struct tile_state *state);
};

SIMD_DISPATCH(intensity_kernel)
