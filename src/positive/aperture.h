/* The inner loop of a region's flux; see positive/flux.h. */
#pragma once

#include "positive/likelihood_kernel.h"

/** A value for each measured datum: b (plain + noisy * its variance) - datum * data. */
struct aperture_mix {
    double plain;
    double noisy;
    double data;
};

struct aperture_kernel {
    /** On the data's box, before the tile has begun. Missing data and lower limits give 0. */
    void (*mix)(bool shot, const struct tile_shape *shape, struct aperture_mix mix,
                const double *blurred, const struct tile_data *data, void *values);
    /** Copies the window's reals to doubles. */
    void (*widen)(const struct tile_shape *shape, const void *reals, double *values);
};

SIMD_DISPATCH(aperture_kernel)
