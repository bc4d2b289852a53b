/* What is often wrong with a measured PSF, and how to mend it. Each takes one channel, and axes are
 * Z, Y and X. */
#pragma once

#include "psf/psf.h"

struct psf_faults {
    double shift[3];  /**< of its core from its centre */
    bool cornered;    /**< its origin is in the corner, as an FFT has it */
    double offset[3]; /**< the same to a fraction of a pixel, and 0 if it is flat */
    double pedestal;  /**< the share of its light in a level floor, which may be negative */
    double edge;      /**< its border over its peak, if that is falling wings and not a floor */
};

struct psf_faults psf_find_faults(const struct psf *psf, nshmc_error *error);

/* These leave it to be normalised. */

/** By whole pixels. */
void psf_centre(const struct psf *psf, struct psf_faults faults, nshmc_error *error);
void psf_remove_pedestal(const struct psf *psf, nshmc_error *error);
/** Fades the outer third of Y and X to zero. */
void psf_taper(const struct psf *psf);
