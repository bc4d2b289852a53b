/* A tile's mass comes from estimates of the Hessian's diagonal. Those of the data and of the prior
 * are kept apart, since they change differently with the scale and with the prior's weight. */
#pragma once

#include "positive/box.h"

#include <math.h>

/** The prior's part is stored divided by its weight squared. */
enum hessian_part { HESSIAN_OF_DATA, HESSIAN_OF_PRIOR, HESSIAN_PARTS };

/** The share of De Pierro's bound that stands for the data's part. Only broad changes reach the
 * bound, and the coarse scales of the mass hold those back. A wide PSF hides finer changes, which
 * would hardly move under the whole bound. */
static inline double hessian_share(double blur_energy) {
    return fmax(0.03, sqrt(blur_energy));
}

struct hessian_kernel {
    /** Takes a running mean `rate` of the way to new values. */
    void (*blend)(const struct tile_shape *shape, double rate, const void *values, void *mean);
    /** The root mean of (a + weight b) / (passed a + weight b), for the two parts a and b. */
    double (*root_condition)(const struct tile_shape *shape, void *const hessian[HESSIAN_PARTS],
                             double weight, double passed);
};

SIMD_DISPATCH(hessian_kernel)
