/* What a run says about --use-time. */
#pragma once

#include "job/image_plan.h"

/** Once the model and the noise are known. Says where the option could not be followed, and
 * suggests it if a few pairs of neighbouring frames are alike. Only the first rank reads them. */
void movie_notes_send(const struct image_plan *plan, nshmc_error *error);
