/* How a result records the options and the inputs of denoise, deconvolve and reconstruct. */
#pragma once

#include "input/arguments.h"
#include "job/image_plan.h"

/** For a measured plan. The caller frees the config and the fingerprint. */
struct provenance provenance_of_image(const struct arguments *arguments,
                                      const struct image_plan *plan, nshmc_error *error);
