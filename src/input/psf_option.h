/* The value of --psf. */
#pragma once

#include "input/arguments.h"
#include "psf/psf.h"

/** Loads, checks and mends it. If it has a Z axis, so has `image` afterwards. The caller frees its
 * values and those of the detail, even after a failure. */
nshmc_status psf_option_load(const struct arguments *arguments, struct image_source *image,
                             struct psf *psf, struct psf_detail *detail, nshmc_error *error);

/** Under --psf stars: one pixel, until the PSF is inferred. */
nshmc_status psf_option_hold_place(const struct arguments *arguments,
                                   const struct image_source *image, struct psf *psf,
                                   nshmc_error *error);

/** Reads up to `most` positive numbers between commas. Returns how many, or 0 for other text. */
int psf_option_numbers(const char *text, double *numbers, int most);

/** For gaussian:SD and the like. False if the text names no shape. */
bool psf_option_shape(const char *text, const struct image_source *image, struct psf *psf,
                      nshmc_error *error);
