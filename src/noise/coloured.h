/* Makes noise with a given correlation. */
#pragma once

#include "noise/correlation.h"

enum { COLOURED_SIDE = 256 };

/** Fills a periodic square of COLOURED_SIDE with noise of variance 1. Its spectrum has random
 * phases and exactly the right sizes, so its mean squares have no error. It depends on no seed. */
nshmc_status coloured_field(const struct correlation *correlation, double *field,
                            nshmc_error *error);

/** The symmetric filter of norm 1 that gives white noise this correlation. The caller frees its
 * values. */
nshmc_status coloured_filter(const struct correlation *correlation, struct psf *filter,
                             nshmc_error *error);
