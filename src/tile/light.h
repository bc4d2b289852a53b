/* The light of the positive model, and its likelihood.
 *
 * A pixel is z = knee s^2, where s = x + sqrt(x^2 + 1) and x = u / 2. Well above the knee u is the
 * root of z, in which shot noise is even. With the blurred light b = H z, the force of a datum is
 *
 *   exposure (b - datum) / (b + pedestal)       under shot noise, and
 *   exposure (b - datum)                        under Gaussian noise.
 *
 * The first is Poisson's for exposure (datum + pedestal) counts, where the pedestal holds the
 * background and the square of the read noise. A missing pixel has no exposure. A negative one
 * marks a lower limit, which has no force once b is above it. */
#pragma once

#include "tile/box.h"

#include <math.h>

struct light_law {
    bool shot;
    double knee;
};

static inline double light_root(struct light_law law, double light) {
    const double s = sqrt(light / law.knee);
    return s - 1 / s;
}

/** A tile's arrays of reals, on the data's box. */
struct light_data {
    void *exposure;
    void *excess;   /**< first the datum, and then b - datum at the start */
    void *variance; /**< first the pedestal, and then what the force is divided by at the start */
};

/** Likewise, on the free pixels. */
struct light_state {
    void *u;
    void *start;  /**< z at the start; moves are measured from it, to keep their digits */
    void *change; /**< of z since then */
    void *slope;  /**< of z by u */
};

struct light_kernel {
    /** z for a run of u. */
    void (*shine)(struct light_law law, int64_t count, const void *u, void *light);
    /** z over the window, in double precision. */
    void (*shine_exactly)(struct light_law law, const struct tile_shape *shape, const void *u,
                          double *light);
    /** Starts from the current u, whose b is `blurred`. */
    void (*begin)(struct light_law law, const struct tile_shape *shape, const double *blurred,
                  const struct light_data *data, const struct light_state *state);
    /** u += step * velocity. */
    void (*drift)(struct light_law law, const struct tile_shape *shape, double step,
                  const void *velocity, const struct light_state *state);
    /** The data's forces, once b has changed by `change`. */
    void (*pull)(struct light_law law, const struct tile_shape *shape,
                 const struct light_data *data, const void *change, void *forces);
    /** By how much their energy has then risen. With no `change`, the energy at the start. */
    double (*energy)(struct light_law law, const struct tile_shape *shape, struct box box,
                     const struct light_data *data, const void *change);
};

SIMD_DISPATCH(light_kernel)
