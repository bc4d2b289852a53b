/* A rough forecast of how long a run will take. */
#pragma once

#include "job/image_plan.h"

/** In seconds, for the plan's split. It spends a few hundredths of a second timing this core. */
double run_time_forecast(const struct image_plan *plan, nshmc_error *error);
