/* The one place where the options and the measurement become a model. */
#pragma once

#include "job/frame_measure.h"

/** Collective. Checks the options before a pixel is read, and settles how the noise is measured: in
 * the most general way that they allow. */
nshmc_status model_choice_check_options(struct image_plan *plan, nshmc_error *error);

/** Collective. Resolves the options, and plans their model. `measured` has an entry for each plane.
 * If it is NULL, the plan is only a forecast from the options and the image's shape. */
nshmc_status model_choose(struct image_plan *plan, const struct measurement *measured,
                          nshmc_error *error);
