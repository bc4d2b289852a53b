/* ImageJ's description of a stack. */
#pragma once

#include "format/tiff_handle.h"

bool tiff_is_imagej(TIFF *tiff);

/** Once the description has the resolution tags. */
void tiff_read_imagej(TIFF *tiff, struct image_source *source);

/** For the first page. The axes must be in the order T, Z, C. */
void tiff_write_imagej(TIFF *tiff, const struct image_source *source);
