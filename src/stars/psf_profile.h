/* From a PSF on pixels to a star's profile, and back. */
#pragma once

#include "psf/psf.h"
#include "stars/profile.h"

/** The brightest pixel, along X and Y from the centre. A profile is centred on it. */
void psf_find_core(const struct psf *psf, int core[2]);

/** Of one channel. A `rough` one is quicker to make, and a few percent wrong if the PSF is
 * undersampled. Release it even after a failure. */
nshmc_status profile_from_psf(struct profile *profile, const struct psf *psf,
                              const struct psf_detail *detail, bool rough, nshmc_error *error);

/** Adds the image of a star of that flux on the centre pixel, to the values of a PSF. */
nshmc_status profile_add_to_psf(const struct profile *profile, double flux, const struct psf *psf,
                                nshmc_error *error);

/** The weight of a sample at that distance, in a band-limited interpolation from `reach` on each
 * side. */
double windowed_sinc(double distance, int reach);
