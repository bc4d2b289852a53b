/* The drift of a coupled trajectory, which is reflected at the edges of the domain.
 *
 * Bounds on coordinates are met exactly, on a parabola: the drift feels a constant force,
 * and the kicks leave it out. Where it is the force at the bounds, a reflection adds no error. Any
 * other convex domain is known by its projection, and met to within rounding. */
#pragma once

#include "energy/own.h"
#include "sampler/metric.h"

struct bounds {
    const nshmc_energy *energy;
    const struct metric *metric;
    bool bounded;
    bool curved; /**< the domain is not a box */
    double *lower, *upper;
    double *constant_force;
    double *whitened_force, *fall; /**< L' and L L' times that force */

    /* Reflections since these were cleared: a count for each coordinate's bounds, and a last one
     * for the edge of a curved domain. */
    double *hits;
    double *hit_places; /**< the sum of the bounds that were hit */

    double *velocity, *normal, *turn, *probe, *mu;
    double *block;
};

/** Release them even after a failure. */
nshmc_status bounds_init(struct bounds *bounds, const nshmc_energy *energy,
                         const struct metric *metric, nshmc_error *error);
void bounds_release(struct bounds *bounds);

/** Takes the energy's bounds. If the prox can be `trusted`, asks it for the rest of the domain,
 * which includes `x`. */
nshmc_status bounds_find(struct bounds *bounds, const double *x, bool trusted, nshmc_error *error);

/** After a change to the constant force or the metric. */
void bounds_publish(struct bounds *bounds);

/** Returns false if the trajectory must be given up. */
bool bounds_drift(struct bounds *bounds, double time, double *x, double *momentum,
                  nshmc_error *error);
