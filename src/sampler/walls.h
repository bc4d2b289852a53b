/* The drift of a coupled trajectory, which rebounds from the edges of the domain.
 *
 * Bounds on coordinates are met exactly, on a parabola: the drift feels a constant force, the lean,
 * and the kicks leave it out. Where it is the force at the bounds, a rebound adds no error. Any
 * other convex domain is known by its projection, and met to within rounding. */
#pragma once

#include "energy/own.h"
#include "sampler/metric.h"

struct walls {
    const nshmc_energy *energy;
    const struct metric *metric;
    bool bounded;
    bool curved; /**< the domain is not a box */
    double *lower, *upper;
    double *lean;
    double *pulled, *fall; /**< L' lean and L L' lean */

    /* Rebounds since these were cleared: of each coordinate, and last off the curved domain. */
    double *hits;
    double *hit_places; /**< the sum of the bounds that were hit */

    double *velocity, *normal, *turn, *probe, *mu;
    double *block;
};

/** Release them even after a failure. */
nshmc_status walls_init(struct walls *walls, const nshmc_energy *energy,
                        const struct metric *metric, nshmc_error *error);
void walls_release(struct walls *walls);

/** Takes the energy's bounds. If the prox can be `trusted`, asks it for the rest of the domain,
 * which includes `x`. */
nshmc_status walls_find(struct walls *walls, const double *x, bool trusted, nshmc_error *error);

/** After a change to the lean or the metric. */
void walls_publish(struct walls *walls);

/** Returns false if the trajectory must be given up. */
bool walls_drift(struct walls *walls, double time, double *x, double *momentum, nshmc_error *error);
