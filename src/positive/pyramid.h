/* The inner loops of positive/mass_multiscale.c. */
#pragma once

#include "positive/box.h"

enum { PYRAMID_MOST_STAGES = 16 };

/** The first stage is the free pixels, and each other halves one axis. Arrays point at their first
 * value, and those after the first have a border of zeros, with rows of whole vectors. */
struct pyramid_stage {
    struct tile_shape shape; /**< with a free box that starts at 0 */
    int axis;                /**< that was halved */
    bool moves;              /**< it ends a level, and has momenta */
    void *force;             /**< a kick replaces it by the velocity */
    void *momentum;          /**< over the root of its mass */
    void *inverse_root_mass; /**< 1 over that root */
};

struct pyramid {
    int stages;
    struct pyramid_stage stage[PYRAMID_MOST_STAGES];
};

struct pyramid_kernel {
    /** On entry, the first stage's momenta hold the Hessian diagonal of the data. Its inverse root
     * masses hold that of the prior, over `weight`. */
    void (*set_masses)(const struct pyramid *pyramid, double weight);
    /** Takes step * force from the momenta, and turns the first force into the velocity. */
    void (*kick)(const struct pyramid *pyramid, double step);
    double (*kinetic)(const struct pyramid *pyramid);
};

SIMD_DISPATCH(pyramid_kernel)
