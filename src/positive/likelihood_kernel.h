/* The inner loops of the likelihood. With the blurred intensity b = H z, the derivative of a
 * datum's energy by b is
 *
 *   weight (b - datum) / (b + variance offset)   under shot noise, and
 *   weight (b - datum)                           under Gaussian noise.
 *
 * The first is Poisson's for weight * (datum + variance offset) counts, where the offset holds the
 * background and the square of the read noise. A missing pixel has a weight of 0. A negative weight
 * marks a lower limit, which has no effect once b is above it. */
#pragma once

#include "positive/intensity.h"

/** Arrays of reals over the data that a tile affects. `begin` changes the last two. */
struct tile_data {
    void *weight;
    void *excess;   /**< the datum; then b - datum at the start */
    void *variance; /**< the variance offset; then the formula's divisor at the start */
};

/** `change` is that of b since the start, or NULL for none. */
struct likelihood_kernel {
    /** `blurred` is b at the start. */
    void (*begin)(bool shot, const struct tile_shape *shape, const double *blurred,
                  const struct tile_data *data);
    /** The derivatives above. */
    void (*residuals)(bool shot, const struct tile_shape *shape, const struct tile_data *data,
                      const void *change, void *out);
    /** gradient += slope * adjoint, where the last is H' of those. */
    void (*add_gradient)(const struct tile_shape *shape, const void *slope, const void *adjoint,
                         void *gradient);
    /** The rise in a box's energy since the start. With no `change`, its energy at the start. */
    double (*energy)(bool shot, const struct tile_shape *shape, struct box box,
                     const struct tile_data *data, const void *change);

    /* De Pierro's bound on the Hessian is (dz/du)^2 / z times H'(b / variance). The first function
     * gives b / variance, and the second adds a share of the bound, given H' of that. */
    void (*hessian_weights)(const struct tile_shape *shape, const double *blurred,
                            const struct tile_data *data, void *weights);
    void (*add_hessian)(const struct tile_shape *shape, const struct tile_state *state,
                        double share, const void *adjoint, void *hessian);
};

SIMD_DISPATCH(likelihood_kernel)
