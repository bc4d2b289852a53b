/* A PSF on other pixels. Each function takes all its channels, and axes are Z, Y and X. */
#pragma once

#include "psf/psf.h"

struct psf_grid {
    double ratio[3];  /**< of the new pixels' size to the old */
    double centre[3]; /**< of the new ones, in old pixels from index size / 2 */
    bool samples;     /**< a larger pixel takes the value at its centre, and not the sum */
};

/** For a PSF with that many samples to a pixel, along Y and X. */
struct psf_grid psf_grid_of_oversampled(double oversampling);

/** Where an even side is symmetric about its middle, centres the new pixels there. */
void psf_grid_find_centre(struct psf_grid *grid, const struct psf *psf, nshmc_error *error);

nshmc_status psf_resample(struct psf *psf, struct psf_grid grid, nshmc_error *error);

/** A plane's PSF as psf_resample would give it, but at PSF_FINE_SAMPLES offsets to each new pixel.
 * The caller frees its values, even after a failure. */
nshmc_status psf_sample_finely(struct psf *fine, const struct psf *psf, struct psf_grid grid,
                               nshmc_error *error);

/** Moves each channel's core onto its centre, if it is a fraction of a pixel off. */
nshmc_status psf_centre_finely(struct psf *psf, nshmc_error *error);

/** Crops one whose planes are larger than the image's, with a note. Refuses it if its core does not
 * fit. */
nshmc_status psf_crop_to_image(struct psf *psf, const struct image_source *image,
                               const struct listener *notes, nshmc_error *error);
