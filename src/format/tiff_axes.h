/* The axes of a TIFF's pages, as ImageJ, OME and tifffile describe them in its first. */
#pragma once

#include "format/tiff_handle.h"

/** Each fills in what its kind of description says, and returns false if the page has another. The
 * stack may turn out not to fit the pages. */
bool tiff_read_imagej(TIFF *tiff, struct image_description *description);
bool tiff_read_ome(TIFF *tiff, struct image_description *description);

/** For the first page. The first needs axes that are in the order T, Z, C; the second, in any. */
void tiff_write_imagej(TIFF *tiff, const struct image_source *source);
void tiff_write_ome(TIFF *tiff, const struct image_source *source);

/** Those, or tifffile's, whichever the page has. */
void tiff_read_axes(TIFF *tiff, struct image_description *description);

/** Those, or tifffile's, whichever can hold the source; and its pixel size on every page. */
void tiff_write_axes(TIFF *tiff, const struct image_source *source, int64_t page);

/** Sets a unit from a description's spelling of it. */
void tiff_keep_unit(struct image_axis *axis, const char *text);

/** Line `index` of the names, with its length; or NULL. */
const char *tiff_name_at(const char *names, int64_t index, int *length);
