/* OME-XML. A data set has several series, such as positions, and each may span several files. */
#pragma once

#include "format/tiff_handle.h"

struct ome_series {
    int64_t wanted; /**< the caller's to set, like the next: from 0, or -1 for the file's first */
    int64_t directories; /**< in the file */
    int64_t *pages;      /**< the directory of each plane that is in the file, or NULL; free them */
    int64_t count;
};

bool tiff_is_ome(TIFF *tiff);

/** Describes the part of one series that is in this file, and notes what else there is. */
void tiff_read_ome(TIFF *tiff, struct ome_series *series, struct image_source *source,
                   const struct listener *notes, nshmc_error *error);
