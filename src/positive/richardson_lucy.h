/* The start of whole-image dynamics, which is also the preview: Richardson-Lucy with Nesterov's
 * momentum, from a flat image, with the margin as unknown as the rest. */
#pragma once

#include "positive/chain.h"
#include "positive/whole_likelihood.h"

/** Collective. Sets u, and overwrites the chain's other fields. With no `iterations` it stops once
 * the fit is as close as the noise allows, or hardly improves. Returns how many it made. */
int richardson_lucy(const struct chain *chain, const struct whole_likelihood *likelihood,
                    int64_t iterations, double added_intensity);
