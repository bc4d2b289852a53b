/* Exact HMC on the coefficients of an inferred PSF, given the stars and the blurred field. The
 * field keeps the blur that it began with, since its smooth light hardly depends on the PSF.
 *
 * The data cannot tell a brighter or a shifted PSF from brighter or shifted stars. So the height
 * and the centre of its core are held, and a star's flux is its amplitude times the PSF's total. */
#pragma once

#include "base/random.h"
#include "positive/star_layer.h"

struct psf_sampler;

/** Collective. It borrows `state`, which holds the coefficients and then the step. Free it even
 * after a failure. */
struct psf_sampler *psf_sampler_create(struct star_layer *layer, double *state, nshmc_error *error);
void psf_sampler_free(struct psf_sampler *sampler);

/** Back to the PSF that fits best. */
void psf_sampler_reset(struct psf_sampler *sampler);

/** Collective. Adapts its step at that rate, and returns the rise in the energy. */
double psf_sampler_move(struct psf_sampler *sampler, const struct field *blurred,
                        struct random_key key, double rate);

/** Gives the layer the PSF of its state. */
void psf_sampler_restore(const struct psf_sampler *sampler);
