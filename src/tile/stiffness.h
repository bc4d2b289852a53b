/* The loops that learn a tile's mass. The data's stiffness is De Pierro's bound on their Hessian,
 * (dz/du)^2 / z times H'(b / variance), which holds however the light varies. */
#pragma once

#include "tile/light.h"

struct stiffness_kernel {
    /** b / variance, on the data's box. */
    void (*weigh)(const struct tile_shape *shape, const double *blurred,
                  const struct light_data *data, void *weights);
    /** Turns H' of those into a share of the stiffness. */
    void (*stiffen)(const struct tile_shape *shape, const struct light_state *state, double share,
                    void *values);
    /** Takes a running mean `rate` of the way to new values. */
    void (*blend)(const struct tile_shape *shape, double rate, const void *values, void *mean);
    /** The root mean of (a + weight b) / (passed a + weight b), for the stiffnesses a and b. */
    double (*slowness)(const struct tile_shape *shape, void *const stiffness[2], double weight,
                       double passed);
};

SIMD_DISPATCH(stiffness_kernel)
