/* ImageJ's description of a stack. */
#pragma once

#include "format/tiff_handle.h"

bool tiff_is_imagej(TIFF *tiff);

/** Call it once the resolution tags have been read into the description. */
void tiff_read_imagej(TIFF *tiff, struct image_source *source);

/** For the first page. The axes must be in the order T, Z, C. */
void tiff_write_imagej(TIFF *tiff, const struct image_source *source);
