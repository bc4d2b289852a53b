/* Texture passes more easily for correlated noise than for white. So the noise's level is taken
 * from where its correlation came from, if that tells it better: from differences of planes, or
 * from a blank frame that the pixels agree with. */
#pragma once

#include "job/frame_measure.h"

void correlated_level_take(const struct image_plan *plan, struct measurement *measured,
                           nshmc_error *error);
