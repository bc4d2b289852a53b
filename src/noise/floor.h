/* The positive model needs the value of a pixel that no light reaches. */
#pragma once

#include "noise/model.h"

/** The mean of the darkest 8 x 8 blocks of a plane, from a sample of its rows. */
double floor_find_dark(const struct image_source *plane, nshmc_error *error);

/** For a plane whose darkest areas are at `dark`, with the noise `sigma` there. It is 0 if that
 * fits, and never where the noise's variance would be negative. */
double floor_choose(struct noise_model model, double dark, double sigma);
