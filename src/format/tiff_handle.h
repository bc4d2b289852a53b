/* An open TIFF that keeps libtiff's complaints, and the tags that reading and writing share. */
#pragma once

#include "grid/source.h"

#include <tiffio.h>

struct tiff_handle {
    TIFF *tiff;          /**< NULL if it did not open */
    char complaint[256]; /**< the first error */
};

/** The handle must not be moved afterwards. */
void tiff_open(struct tiff_handle *handle, const char *path, const char *mode);

nshmc_status tiff_damaged(const struct tiff_handle *handle, nshmc_error *error);

uint16_t tiff_short(TIFF *tiff, uint32_t tag, uint16_t fallback);
uint32_t tiff_long(TIFF *tiff, uint32_t tag, uint32_t fallback);

/** What follows `key` in the description, where ImageJ and OME-TIFF keep their settings; or "". */
const char *tiff_described(TIFF *tiff, const char *key);
