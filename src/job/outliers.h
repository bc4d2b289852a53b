/* Under a blur, finds hot pixels and cosmic rays, which are sharper than the PSF allows. */
#pragma once

#include "job/frame_measure.h"

/** Collective, once the planes' noise is measured. They are missing from then on, and are added to
 * the measurements' gaps. */
void outliers_find(struct image_plan *plan, struct measurement *measured, nshmc_error *error);
