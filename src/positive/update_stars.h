/* The updates of the stars and of their PSF. They do nothing in a chain that has no such part. */
#pragma once

#include "positive/chain.h"

/** The second follows the first, whose blur of the field it uses. */
extern const struct update_kind update_stars, update_psf;

/** The share of warm-up after which they move. Until then the field is shedding its start. */
static const double STARS_BEGIN = 0.15;
