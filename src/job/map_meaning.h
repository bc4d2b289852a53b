/* What a noise map means, where that is not each pixel's own noise.
 *
 * Drizzled weights are of the noise that a pixel would have if it were not shared with its
 * neighbours. They may also be exposure times, and they often leave out the sources' shot noise. */
#pragma once

#include "job/frame_measure.h"

/** Collective. Amends the plan's view of the map. Returns true if it has added shot noise, so that
 * the frames must be measured again. */
bool map_meaning_settle(struct image_plan *plan, struct measurement *measured, nshmc_error *error);
