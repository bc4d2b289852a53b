/* A plane's stars once its chains have ended: their estimates, and what to beware of in each. */
#pragma once

#include "job/star_sums.h"

/** Collective over the frame's ranks. `flags` are those of this rank's pixels. */
void star_catalogue_make(const struct star_sums *sums, int channel, const uint8_t *flags,
                         nshmc_star *stars, nshmc_error *error);
