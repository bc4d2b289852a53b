/* The most likely PSF of some scenes. Their stars and the PSF are fitted in turn. The search is
 * repeated with less and less allowance for the PSF's error, since that looks like companions. */
#pragma once

#include "stars/psf_model.h"
#include "stars/scene.h"

/** Sets the model's start, and `profile`, which has its radius. The scenes have their data, and
 * stars count within their `cores`. Returns the number of those that are bright. */
int64_t psf_fit(struct psf_model *model, struct profile *profile, struct scene *scenes,
                const struct window *cores, int count, struct search_settings settings, int threads,
                nshmc_error *error);

/** A star is bright from this signal-to-noise ratio. */
static const double PSF_FIT_BRIGHT = 20;
