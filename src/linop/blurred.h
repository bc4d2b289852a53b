#pragma once

#include "psf/psf.h"

/** `image` convolved by direct sums, with its edges wrapped or mirrored. Its Z and C axes are the
 * PSF's. It borrows both, and is closed even after a failure. */
nshmc_status blurred_open(struct image_source *blurred, const struct image_source *image,
                          const struct psf *psf, bool periodic, nshmc_error *error);
