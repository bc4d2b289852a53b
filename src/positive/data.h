/* Puts a plane into the fields of the positive model; see positive/likelihood_kernel.h. */
#pragma once

#include "positive/chain.h"

/** Collective. Also takes the stars, and sets the energy's knee. Beyond the image, and in its gaps,
 * the datum is a guess with no weight. */
struct first_guess data_read(struct chain *chain, const struct observed_plane *plane,
                             nshmc_error *error);

/** Scatters u about the data. */
void data_scatter_start(const struct chain *chain);
