/* A density exp(-E(x)) of your own, with E = G + F. G may have kinks, or be infinite outside a
 * convex set, and comes with its prox or a subgradient. F comes with its gradient. Either may be
 * left out, and neither need be convex. */
#ifndef NSHMC_ENERGY_H
#define NSHMC_ENERGY_H

#include "nshmc/term.h"

#include <stdbool.h>
#include <stddef.h>

/** Takes all `dim` coordinates at once. `x` is finite, and `out` has `dim` entries, zero on entry.
 * Returning anything but 0 ends the run with an error. A NaN in `out` rejects the move, which is
 * counted as a divergence. The same `x` must always give the same `out`. */
typedef int nshmc_function(void *user, size_t dim, const double *x, double *out);

/** out = the y that minimises G(y) + sum of (y[i] - x[i])^2 / (2 mu[i]). Unless G is separable, all
 * mu[i] are equal. Otherwise like nshmc_function. */
typedef int nshmc_prox(void *user, size_t dim, const double *x, const double *mu, double *out);

/** Gives the logarithm of a density, up to a constant, with its gradient. It is -INFINITY outside
 * the support. Otherwise like nshmc_function. */
typedef int nshmc_log_density(void *user, size_t dim, const double *x, double *value,
                              double *gradient);

/** The form of the mass matrix that warm-up learns for an energy that is not separable. AUTO is
 * dense up to 256 coordinates, and of low rank up to 20,000. */
typedef enum nshmc_mass {
    NSHMC_MASS_AUTO,
    NSHMC_MASS_DIAGONAL,
    NSHMC_MASS_DENSE,
    NSHMC_MASS_LOW_RANK
} nshmc_mass;

/** Start from nshmc_energy_default(). Later versions only append fields. */
typedef struct nshmc_energy {
    size_t size;
    size_t dim;
    void *user; /**< passed to the callbacks */

    /** G is the sum of `out`, with INFINITY outside its domain. If `separable`, out[i] is the term
     * of x[i] alone; if not, out[0] may hold it all. */
    nshmc_function *value;
    nshmc_prox *prox;            /**< give this, or... */
    nshmc_function *subgradient; /**< ...any subgradient of G */
    bool separable;

    nshmc_function *smooth_value; /**< F, in the manner of `value` */
    nshmc_function *smooth_gradient;
    bool smooth_separable;

    bool thread_safe;    /**< the callbacks may run on several threads at once */
    const double *start; /**< chains are scattered about this point; NULL for zeros */

    const char *const *names; /**< of the coordinates, in UTF-8, for the result; or NULL */

    nshmc_mass mass;
    bool skip_check;        /**< do not check the callbacks against each other before the run */
    const nshmc_term *term; /**< a ready-made G, in place of its callbacks and `separable` */
    const double *scales;   /**< rough standard deviations, for warm-up to start from; or NULL */

    /** Bounds on each coordinate; no callback is given a point beyond them. Each may be NULL, or
     * hold infinities. */
    const double *lower;
    const double *upper;

    nshmc_log_density *log_density; /**< -F and its gradient, in place of the `smooth_` fields */

    /** A row of `dim` values for each chain, which begins exactly there; or NULL. `start_count`
     * is the number of rows, and so of chains. */
    const double *starts;
    size_t start_count;

    /** Optional. It maps a draw to `transformed_dim` values, which the result stores instead. */
    nshmc_function *transform;
    size_t transformed_dim;

    /** A name, with any indices, for each value that the result stores, such as "mu" or
     * "theta[2, 0]". If NULL, the values are stored as one vector x, labelled by any `names`. */
    const char *const *variables;
} nshmc_energy;

static inline nshmc_energy nshmc_energy_default(size_t dim) {
    static nshmc_energy zero;
    nshmc_energy energy = zero;
    energy.size = sizeof energy;
    energy.dim = dim;
    return energy;
}

#endif
