/* The first estimate of a PSF from a frame's stars, for --psf stars. */
#pragma once

#include "job/frame_measure.h"

/** Collective. Gives the plan its PSF, or refuses a frame with too few stars. */
void star_psf_infer(struct image_plan *plan, const struct measurement *measured, double saturation,
                    nshmc_error *error);
