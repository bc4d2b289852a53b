/* Exact ns-HMC on the fluxes and positions of a blend, given all other light. The mass is their
 * Fisher information where they were found, so the target is nearly a unit Gaussian.
 *
 * A flux has a flat prior above a bound, and a position has a Gaussian prior about where it was
 * found, within bounds. A trajectory is reflected at the bounds, and ends with a Metropolis test.
 */
#pragma once

#include "stars/blends.h"
#include "stars/profile.h"

#include <gsl/gsl_rng.h>

/** What stays fixed of a star while it is sampled. */
struct star_prior {
    double centre[STAR_VALUES];
    double sd[STAR_VALUES]; /**< that of a flux is so wide that it matters only without data */
    double low[STAR_VALUES];
    double high[STAR_VALUES];
    struct window box; /**< in which it is drawn */
};

/** It borrows all that it points at. The arrays are over all the stars. */
struct blend_site {
    const struct blend *blend;
    struct window box; /**< holds the boxes of its stars */
    const struct star_prior *priors;
    const struct profile *profile;
    const struct cutout *cutout;
    double *scratch; /**< see blend_scratch */
};

static inline int64_t blend_mass_length(const struct blend *blend) {
    return 2L * STAR_VALUES * blend->count * STAR_VALUES * blend->count;
}

/** The doubles for a blend of that box. */
int64_t blend_scratch(struct window box);

/** From the cutout's data and its prediction, which has the stars at their priors' centres. */
void blend_find_mass(const struct blend_site *site, double *mass);

/** Moves the blend's values and the cutout's prediction, and returns the rise in the energy. */
double blend_move(const struct blend_site *site, const double *mass, const gsl_rng *random,
                  double (*values)[STAR_VALUES]);
