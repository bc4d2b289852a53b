/* Corrects a plane's noise model by what its stars leave; see stars/residual_noise.h. */
#pragma once

#include "job/frame_measure.h"
#include "stars/residual_noise.h"

/** What the user or the header gave is kept, and so is a model that the residuals bear out.
 * `offset` was taken from the pixels. A model that it has changed before is checked more closely
 * `again`. Returns whether the model has changed. */
bool star_noise_revise(const struct image_plan *plan, const struct residual_tally *tally,
                       const struct correlation *correlation, double offset, bool again,
                       struct measurement *measured);
