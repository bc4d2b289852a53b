/* A FITS image's axes beyond the second, and the size of its pixels. */
#pragma once

#include "grid/source.h"

#include <fitsio.h>

/** `lengths` are those of the current HDU's `count` axes. */
void fits_read_axes(fitsfile *file, const LONGLONG *lengths, int count,
                    struct image_source *source);

/** The lengths of the axes to write, in FITS order. Returns how many there are. */
int fits_list_axes(const struct image_source *source, LONGLONG *lengths);

/** Adds cards that describe the axes. Call it once the input's own cards are written. */
void fits_write_axes(fitsfile *file, const struct image_source *source, int *status);
