/* The part of an image's plan that depends on its pixels. */
#pragma once

#include "job/image_plan.h"
#include "store/result.h"

/** Collective, like the others. Checks the options, and refuses at once an image that the model
 * they imply could not fit in the memory. */
nshmc_status image_plan_check(struct image_plan *plan, nshmc_error *error);

/** Completes a checked plan: measures the pixels and their noise, chooses the model and the
 * precision, and places the work. It caches the measurement beside `result`, which may be NULL. The
 * time limit counts from `began`. */
nshmc_status image_plan_measure(struct image_plan *plan, const struct result *result, double began,
                                nshmc_error *error);

/** In place of that, for a dry run: plans the model that the options imply, and reads no pixel. */
nshmc_status image_plan_forecast(struct image_plan *plan, nshmc_error *error);
