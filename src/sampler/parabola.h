/* The inner loops of bounds.c: the path x + t velocity - t^2 fall / 2 within a box. */
#pragma once

#include "base/simd.h"

/** Arrays of reals, with room for whole vectors, where the bounds are zero. */
struct parabola {
    int64_t dim;
    const void *lower;
    const void *upper;
    const void *fall;
    const void *whitened_force; /**< what the momentum loses in unit time */
    void *x;
    void *velocity;
    void *momentum;
};

struct parabola_kernel {
    /** Shortens the time to the first bound on the way, and returns its coordinate, or -1. */
    int64_t (*first_bound)(const struct parabola *path, double *time);
    /** False if x is no longer finite. */
    bool (*advance)(const struct parabola *path, double time);
    /** Adds multiples of `normal` to the momentum, and of `turn` to the velocity. */
    void (*reflect)(const struct parabola *path, double impulse, const void *normal,
                    const void *turn);
};

SIMD_DISPATCH(parabola_kernel)
