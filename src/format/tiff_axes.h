/* The axes of a TIFF's pages, as ImageJ, OME or tifffile describe them in its first. */
#pragma once

#include "format/tiff_ome.h"

/** By whichever the first page has. The stack may turn out not to fit the pages. */
void tiff_read_axes(TIFF *tiff, struct ome_series *series, struct image_source *source,
                    const struct listener *notes, nshmc_error *error);

/** By whichever can hold the source; and its pixel size on every page. */
void tiff_write_axes(TIFF *tiff, const struct image_source *source, int64_t page,
                     const struct listener *notes);
