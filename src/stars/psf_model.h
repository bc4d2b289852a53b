/* A PSF that is inferred from stars. It is linear in its coefficients:
 *
 *   PSF(r) = Moffat(r) (1 + rings(|r|) + nodes(r))
 *
 * The rings set the strength of the wings, and under their prior each differs from the last by 40%.
 * The nodes are a grid over the core, about three to a FWHM, and each has a prior of 30%. */
#pragma once

#include "stars/object.h"

enum { PSF_RINGS = 6 };

struct psf_model {
    struct profile base; /**< the Moffat profile */
    int spacing;         /**< of the nodes, in knots */
    int reach;           /**< nodes on each side of the centre */
    int64_t count;       /**< of the coefficients: the rings, and then the nodes by rows */
    double *kernel;      /**< that interpolates the nodes, by distance in knots */
    float *rings;        /**< each knot's place among the rings, laid out as the spline */
    double *start;       /**< the coefficients that fit best */
};

/** Its core is like that of `shape`, and its radius at most `most_radius`. Release it even after a
 * failure. */
nshmc_status psf_model_init(struct psf_model *model, const struct object *shape, int most_radius,
                            nshmc_error *error);
void psf_model_release(struct psf_model *model);

/** The doubles of `scratch` below. */
int64_t psf_model_scratch(const struct psf_model *model);

/** Sets a spline of the base's size. With a `constant` of 0 in place of 1, it is the linear part.
 */
void psf_model_draw(const struct psf_model *model, double constant, const double *coefficients,
                    double *spline, double *scratch);

/** The adjoint of that linear part, which it adds to `gradient`. */
void psf_model_adjoint(const struct psf_model *model, const double *by_spline, double *gradient,
                       double *scratch);

/** Returns the prior's energy, and adds its gradient. */
double psf_model_prior(const struct psf_model *model, const double *coefficients, double *gradient);

/** Adds roughly the diagonal of the energy's Hessian. `information` is a spline of the sum of
 * flux^2 * precision over the stars. */
void psf_model_add_diagonal(const struct psf_model *model, const double *information,
                            double *diagonal, double *scratch);
void psf_model_add_prior_diagonal(const struct psf_model *model, double *diagonal);

/** Scales the base so that the start has a total of 1, and makes that `profile`, which has the
 * base's radius. Returns the total that it had. */
double psf_model_normalise(struct psf_model *model, struct profile *profile, double *scratch);
