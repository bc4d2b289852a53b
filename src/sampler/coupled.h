/* Hamiltonian moves on a coupled energy, under a metric and within bounds. Any force that depends
 * on the position alone gives a valid chain, so the prox keeps its own, diagonal metric.
 *
 * Where the curvature is too great for the step, the trajectory is tried again over the same time
 * with half the step, and so on. The move is then reversible if each longer step is also unstable
 * on the way back, and it is rejected otherwise. This is delayed rejection (Modi, Barnett and
 * Carpenter) with retries that are decided by a threshold. */
#pragma once

#include "sampler/bounds.h"
#include "sampler/move.h"

struct coupled_point {
    double *x;
    double *smooth; /**< the gradient of F */
    double *convex; /**< the force of G */
    double energy;
    double smooth_value; /**< F, if it comes with its gradient */
};

/** Sees each point of a trajectory after its first, and again those of each retry. */
typedef void coupled_visitor(void *context, int step, int steps, const struct coupled_point *point);

struct coupled_plan {
    struct move move;
    int halvings; /**< of the step, at most, while the trajectory is unstable */
    /** Warm-up need not be reversible. It keeps a trajectory that loses energy, as it does on the
     * way down from a far start, and it makes no test of the way back. */
    bool warms_up;
    coupled_visitor *visit; /**< or NULL */
    void *context;
};

/** It must not be moved. */
struct coupled {
    const nshmc_energy *energy;
    struct metric metric;
    struct bounds bounds;
    struct coupled_point here;
    struct coupled_point there;
    struct coupled_point back; /**< on the way back from `there` */
    bool is_known;             /**< the energy and the forces of `here` */
    bool mu_changed;           /**< since then */

    /* Of the last transition. */
    bool strayed; /**< it diverged, so the metric is not fitted to its points */
    bool retried;
    bool met_edge;           /**< of the domain, where it is not reflected; NaN counts as one */
    double first_acceptance; /**< at the whole step */
    double energy_error;     /**< the change of the Hamiltonian; NaN if a function gave NaN */
    double *last_stable;     /**< the last point before it diverged, if it did */

    double *mu, *momentum, *last_momentum, *force, *whitened_force, *normal, *uniform;
    double *block;
};

/** Release it even after a failure. */
nshmc_status coupled_init(struct coupled *coupled, const nshmc_energy *energy, enum method method,
                          struct simd_backend backend, nshmc_error *error);
void coupled_release(struct coupled *coupled);

/** Leaves in the plan's move the step that was used, and the number of all the steps taken. On
 * failure `here` is unchanged. */
nshmc_status coupled_advance(struct coupled *coupled, struct coupled_plan *plan,
                             struct outcome *outcome, nshmc_error *error);
