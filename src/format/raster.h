/* Pixels as picture formats hold them: row by row, with the channels of a pixel together. */
#pragma once

#include "grid/source.h"

/** Makes `source`, whose shape and bit depth are set, read from a buffer for the caller to fill
 * with its one frame. Samples of 16 bits have the high byte first. Returns NULL on failure. */
unsigned char *raster_attach(struct image_source *source, nshmc_error *error);

/** Reads a row of each of a group of `channels` planes, with the channels together. `scratch` holds
 * a row of one. */
nshmc_status raster_read_row(const struct image_source *source, int64_t channels, int64_t frame,
                             int64_t row, double *scratch, double *samples, nshmc_error *error);
