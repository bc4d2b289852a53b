/* The most likely values of a few objects of a scene, by Levenberg and Marquardt's method. */
#pragma once

#include "stars/scene.h"

enum { FIT_MOST = 8 };

struct fit {
    int count;
    struct object objects[FIT_MOST];
    bool has_plane; /**< a tilted background is fitted with them */
    double plane[3];
    struct window box;
    double deviance;           /**< twice the energy, less that of the box without the objects */
    double gain;               /**< by which the last run lowered it */
    double alone_sd[FIT_MOST]; /**< of each flux, if all else were known */
};

/** Makes the scene's room for fits, to suit its profile. */
nshmc_status fit_reserve(struct scene *scene, nshmc_error *error);

/** Chooses the box, and notes what the scene predicts there besides the objects, which may be
 * `drawn` in it or not. Until the next call, copies of the fit may be run with other objects. */
void fit_prepare(const struct scene *scene, struct fit *fit, bool drawn);

void fit_run(const struct scene *scene, struct fit *fit, int most_iterations);

/* Call these straight after fit_run, since they use the model that it leaves. */

/** The first object as a point under a further Gaussian blur. Its covariance is in units of the
 * variance of a Gaussian as wide as the PSF, and is [mean + plus, cross; cross, mean - plus]. */
struct widening {
    double mean;
    double mean_sd;
    double plus;
    double cross;
    double gain;   /**< the fall in the deviance */
    double misfit; /**< what is left beyond the noise, as a share of the objects' light */
};

/** If `round`, it is the same along all directions, and is shared by all the points. */
struct widening fit_widening(const struct scene *scene, const struct fit *fit, bool round);

/** A point at the residuals' highest peak within `reach` of the first object. */
struct object fit_next_point(const struct scene *scene, const struct fit *fit, double reach);
