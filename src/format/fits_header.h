/* The cards that describe a FITS image, and the extensions that its coordinates refer to. */
#pragma once

#include "grid/source.h"

#include <fitsio.h>

/** Keeps the current HDU's cards in the description, with those that it inherits from the primary
 * one. */
void fits_keep_header(fitsfile *file, struct image_description *description, nshmc_error *error);

/** A card that the standard forbids is mended, or dropped with a note. */
void fits_write_cards(fitsfile *file, const char *cards, const struct listener *notes, int *status);

/** Appends a description's `fits_extensions` to a file that CFITSIO has closed. */
void fits_append_extensions(const char *path, const char *extensions, nshmc_error *error);

/** After a deconvolution, renames the cards that state a radio map's beam, with a note. */
void fits_retire_beam(fitsfile *file, const struct listener *notes, int *status);
