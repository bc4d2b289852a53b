/* The measurement of an inverse problem, which takes the place of an image's. */
#pragma once

#include "job/image_plan.h"

/** Collective. Tests the operator, finds the least-squares image, chooses the model, and places the
 * work. */
nshmc_status problem_measure(struct image_plan *plan, nshmc_error *error);
