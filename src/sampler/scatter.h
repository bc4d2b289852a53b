/* Finds a start and first scales for a chain on a user's energy. */
#pragma once

#include "sampler/plain.h"

/** Searches along a random direction from `centre` for the distance, a power of two, at which the
 * energy has changed by about 1 for each coordinate. A separable energy gets a distance for each.
 * That is the first `scale`, and the point there is the start `x`. */
nshmc_status scatter_start(struct plain *plain, struct random_stream stream, const double *centre,
                           double *scale, double *x, nshmc_error *error);
