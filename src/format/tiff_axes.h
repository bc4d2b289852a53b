/* The axes of a TIFF's pages, as ImageJ, OME or tifffile describe them in its first. */
#pragma once

#include "format/tiff_ome.h"

/** Reads whichever of those descriptions the first page has. The stack may turn out not to fit the
 * pages. */
void tiff_read_axes(TIFF *tiff, struct ome_series *series, struct image_source *source,
                    const struct listener *notes, nshmc_error *error);

/** Writes whichever description can hold the source's axes, and the pixel size on every page. */
void tiff_write_axes(TIFF *tiff, const struct image_source *source, int64_t page,
                     const struct listener *notes);
