/* The pixels of the TIFF page that is current. Strips are treated as tiles of full width, and one
 * row of tiles is kept decoded. */
#pragma once

#include "format/packed.h"
#include "format/tiff_handle.h"

struct tiff_page {
    int64_t height;
    int64_t width;
    int planes; /**< its channels, without alpha */
    bool colour;
    bool has_alpha;
    int bit_depth;
    bool keeps_samples;   /**< the caller's to set: each is a plane, and none is colour or alpha */
    bool ignores_palette; /**< likewise: a palette is only a lookup table, with which values are
                             shown */
    bool ignores_white;   /**< likewise, of min-is-white */

    struct packing packing;
    int interleaved; /**< samples stored together */
    int layers;      /**< of samples stored apart */
    double gain;
    double black;
    uint16_t *palette[MOST_CHANNELS]; /**< libtiff's; NULL for none */
    bool converted;                   /**< libtiff turns the whole page into RGBA, as one tile */
    int64_t tile_height;
    int64_t tile_width;
    int64_t tile_row_bytes;
    int64_t decoded; /**< which row of tiles, or -1 */
    unsigned char *tiles;
};

/** Replaces what `page` held, which is zeros at first. Free `tiles` in the end. */
nshmc_status tiff_page_describe(struct tiff_page *page, TIFF *tiff, nshmc_error *error);

nshmc_status tiff_page_read(struct tiff_page *page, const struct tiff_handle *handle, int plane,
                            int64_t row, double *pixels, nshmc_error *error);
