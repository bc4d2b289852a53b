/* Finds the stars of every plane, or fits the listed ones, before the model is chosen. */
#pragma once

#include "job/frame_measure.h"

/** Refuses stars that are asked for where they cannot be had. */
nshmc_status star_search_check(const struct image_plan *plan, nshmc_error *error);

/** Whether this run looks for stars. */
bool star_search_is_due(const struct image_plan *plan);

/** Collective. Gives the stars to the plan's observation. It may revise the noise of a crowded
 * plane. */
void star_search_run(struct image_plan *plan, struct measurement *measured, double saturation,
                     nshmc_error *error);
