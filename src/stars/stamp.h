/* The inner loops over the pixels of one star. All of them lie at the same place between the
 * samples of its profile, so each is the same sum of 4 x 4 of the spline's coefficients. */
#pragma once

#include "base/simd.h"
#include "stars/cutout.h"

enum { STAMP_SIDE = 4, STAMP_TAPS = STAMP_SIDE * STAMP_SIDE };

struct stamp {
    struct window box;
    int64_t taps[STAMP_TAPS]; /**< where the first pixel's coefficients are, as [y][x] */
    int64_t stride;           /**< from those to the next row's */
};

struct stamp_kernel {
    /** pixels += the sum of weights * coefficients */
    void (*add)(const struct stamp *stamp, const double *spline, const double weights[STAMP_TAPS],
                const struct raster *pixels);
    /** The adjoints of that, by the weights and by the coefficients. The second adds. */
    void (*correlate)(const struct stamp *stamp, const double *spline, const struct raster *pixels,
                      double sums[STAMP_TAPS]);
    void (*scatter)(const struct stamp *stamp, const double weights[STAMP_TAPS],
                    const struct raster *pixels, double *spline);
    /** The derivative of each datum's energy by its prediction. It overwrites the slack. */
    void (*residuals)(const struct cutout *cutout, struct window box, const struct raster *out);
};

SIMD_DISPATCH(stamp_kernel)

/** Stars are always in double precision. */
static inline const struct stamp_kernel *stamp_kernel_of(enum simd_isa isa) {
    return stamp_kernel_for((struct simd_backend){isa, false});
}
