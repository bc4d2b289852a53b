#pragma once

#include "format/tiff_handle.h"

/** The OME-XML of the first page, once that has its width of samples. The axes may be in any order.
 */
void tiff_write_ome(TIFF *tiff, const struct image_source *source);
