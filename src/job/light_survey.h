/* The part of the survey that only the positive model needs. */
#pragma once

#include "job/frame_survey.h"

/** Whether the pixels are better served by that model than by wavelets. */
bool light_survey_suits(const struct image_plan *plan, const struct findings *findings);

/** Collective, once each plane's noise is settled. Checks the exposure and the background, gives
 * the planes their floors and units, and finds the brightest pixels. */
nshmc_status light_survey_settle(struct image_plan *plan, const struct findings *findings,
                                 nshmc_error *error);
