#include "format/tiff_page.h"

#include "base/node_memory.h"
#include "base/numbers.h"

#include <math.h>
#include <stdlib.h>

enum { PHOTOMETRIC_LINEAR_RAW = 34892 };

static void describe_channels(struct tiff_page *page, TIFF *tiff, int photometric) {
    const int samples = tiff_short(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    uint16_t extra = 0;
    uint16_t *kinds = NULL;
    TIFFGetField(tiff, TIFFTAG_EXTRASAMPLES, &extra, &kinds);
    page->converted = photometric > PHOTOMETRIC_PALETTE && photometric != PHOTOMETRIC_CFA &&
                      photometric != PHOTOMETRIC_LINEAR_RAW;
    page->colour = page->converted || photometric == PHOTOMETRIC_PALETTE ||
                   (photometric == PHOTOMETRIC_RGB && samples >= MOST_CHANNELS);
    page->has_alpha =
        extra > 0 && samples > 1 && (page->colour || kinds[extra - 1] != EXTRASAMPLE_UNSPECIFIED);
    if (page->keeps_samples && !page->converted && photometric != PHOTOMETRIC_PALETTE)
        page->colour = page->has_alpha = false;
    page->planes = page->colour ? MOST_CHANNELS : samples - page->has_alpha;
    const bool apart =
        tiff_short(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) != PLANARCONFIG_CONTIG;
    page->interleaved = page->converted ? 4 : apart ? 1 : samples;
    page->layers = apart && !page->converted ? samples : 1;
}

static void describe_palette(struct tiff_page *page, TIFF *tiff, nshmc_error *error) {
    uint16_t **palette = page->palette;
    if (page->bit_depth == 0 ||
        !TIFFGetField(tiff, TIFFTAG_COLORMAP, &palette[0], &palette[1], &palette[2])) {
        error_invalid(error, "its palette is missing");
        return;
    }
    unsigned all = 0;
    for (int i = 0; i < 1 << page->packing.bits; i++)
        all |= palette[0][i] | palette[1][i] | palette[2][i];
    page->gain = all > UINT8_MAX ? 1.0 / 256 : 1; /* old programs wrote 8-bit entries */
    page->bit_depth = 8;
}

static void describe_values(struct tiff_page *page, TIFF *tiff, int photometric,
                            nshmc_error *error) {
    const int format = page->converted ? SAMPLEFORMAT_UINT
                                       : tiff_short(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
    const int bits = page->converted ? 8 : tiff_short(tiff, TIFFTAG_BITSPERSAMPLE, 1);
    page->packing = (struct packing){format == SAMPLEFORMAT_IEEEFP ? PACKED_FLOAT
                                     : format == SAMPLEFORMAT_INT  ? PACKED_SIGNED
                                                                   : PACKED_UNSIGNED,
                                     bits, false};
    page->bit_depth = packing_bit_depth(page->packing);
    if (format > SAMPLEFORMAT_VOID || !packing_is_supported(page->packing)) {
        error_invalid(error, "its %d-bit samples are complex, or of an unusual width", bits);
    } else if (photometric == PHOTOMETRIC_PALETTE) {
        describe_palette(page, tiff, error);
    } else if (page->packing.kind == PACKED_UNSIGNED) {
        const double largest = ldexp(1, bits) - 1;
        page->gain = bits < 8 ? UINT8_MAX / largest : 1;
        if (photometric == PHOTOMETRIC_MINISWHITE) {
            page->black = largest * page->gain;
            page->gain = -page->gain;
        }
    }
}

static void describe_tiles(struct tiff_page *page, TIFF *tiff) {
    page->tile_height = page->height;
    page->tile_width = page->width;
    if (page->converted) {
        page->tile_row_bytes = 4 * page->width;
    } else if (TIFFIsTiled(tiff)) {
        page->tile_height = tiff_long(tiff, TIFFTAG_TILELENGTH, 0);
        page->tile_width = tiff_long(tiff, TIFFTAG_TILEWIDTH, 0);
        page->tile_row_bytes = TIFFTileRowSize(tiff);
    } else {
        page->tile_height =
            int_min(page->height, tiff_long(tiff, TIFFTAG_ROWSPERSTRIP, UINT32_MAX));
        page->tile_row_bytes = TIFFScanlineSize(tiff);
    }
}

nshmc_status tiff_page_describe(struct tiff_page *page, TIFF *tiff, nshmc_error *error) {
    free(page->tiles);
    *page = (struct tiff_page){.height = tiff_long(tiff, TIFFTAG_IMAGELENGTH, 0),
                               .width = tiff_long(tiff, TIFFTAG_IMAGEWIDTH, 0),
                               .keeps_samples = page->keeps_samples,
                               .ignores_palette = page->ignores_palette,
                               .ignores_white = page->ignores_white,
                               .gain = 1,
                               .decoded = -1};
    int photometric = tiff_short(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    if ((photometric == PHOTOMETRIC_PALETTE && page->ignores_palette) ||
        (photometric == PHOTOMETRIC_MINISWHITE && page->ignores_white))
        photometric = PHOTOMETRIC_MINISBLACK;
    if (photometric == PHOTOMETRIC_YCBCR &&
        tiff_short(tiff, TIFFTAG_COMPRESSION, 0) == COMPRESSION_JPEG &&
        tiff_short(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) == PLANARCONFIG_CONTIG &&
        TIFFSetField(tiff, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB))
        photometric = PHOTOMETRIC_RGB;
    if (tiff_long(tiff, TIFFTAG_IMAGEDEPTH, 1) > 1)
        return error_invalid(error, "it is a tiled volume; save it with a page for each plane");
    describe_channels(page, tiff, photometric);
    describe_values(page, tiff, photometric, error);
    describe_tiles(page, tiff);
    source_check_size((uint64_t)page->planes, (uint64_t)page->height, (uint64_t)page->width, error);
    return source_check_size(1, (uint64_t)page->tile_height, (uint64_t)page->tile_width, error);
}

static unsigned char *tile_at(const struct tiff_page *page, int layer, int64_t x) {
    return page->tiles +
           (x / page->tile_width * page->layers + layer) * page->tile_height * page->tile_row_bytes;
}

static bool decode_tile(const struct tiff_page *page, TIFF *tiff, uint16_t layer, uint32_t x,
                        uint32_t row) {
    void *tile = tile_at(page, layer, x);
    if (page->converted) /* asking for the page's own orientation leaves it as it is stored */
        return TIFFReadRGBAImageOriented(tiff, (uint32_t)page->width, (uint32_t)page->height, tile,
                                         tiff_short(tiff, TIFFTAG_ORIENTATION, ORIENTATION_TOPLEFT),
                                         1);
    const tmsize_t bytes = page->tile_height * page->tile_row_bytes;
    return (TIFFIsTiled(tiff)
                ? TIFFReadEncodedTile(tiff, TIFFComputeTile(tiff, x, row, 0, layer), tile, bytes)
                : TIFFReadEncodedStrip(tiff, TIFFComputeStrip(tiff, row, layer), tile, bytes)) >= 0;
}

/* Some decoders fill in what a file lacks. No codec packs more than about 2^15 bytes into one. */
static nshmc_status check_room(const struct tiff_page *page, TIFF *tiff, double bytes,
                               nshmc_error *error) {
    const bool plain = tiff_short(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE) == COMPRESSION_NONE;
    const double stored = (double)TIFFGetSizeProc(tiff)(TIFFClientdata(tiff));
    if (bytes > 0x1p24 && bytes > stored * (plain && !page->converted ? 1 : 0x1p15))
        return error_invalid(
            error, "the TIFF is damaged or cut short: it claims more pixels than it can hold");
    return memory_check_unpacking(bytes, error);
}

static nshmc_status decode_tiles(struct tiff_page *page, const struct tiff_handle *handle,
                                 int64_t row, nshmc_error *error) {
    const int64_t rows =
        int_ceil_divide(page->width, page->tile_width) * page->layers * page->tile_height;
    if (!page->tiles &&
        check_room(page, handle->tiff, (double)rows * (double)page->tile_row_bytes, error))
        return error->status;
    /* Left untouched, so a header that lies about its size costs nothing. */
    if (!page->tiles && page->tile_row_bytes > 0)
        page->tiles = calloc((size_t)rows, (size_t)page->tile_row_bytes);
    if (!page->tiles)
        return error_invalid(error, "its strips are too large to decode");
    page->decoded = -1;
    for (int64_t x = 0; x < page->width; x += page->tile_width)
        for (int layer = 0; layer < page->layers; layer++)
            if (!decode_tile(page, handle->tiff, (uint16_t)layer, (uint32_t)x, (uint32_t)row))
                return tiff_damaged(handle, error);
    page->decoded = row / page->tile_height;
    return NSHMC_OK;
}

nshmc_status tiff_page_read(struct tiff_page *page, const struct tiff_handle *handle, int plane,
                            int64_t row, double *pixels, nshmc_error *error) {
    if (row / page->tile_height != page->decoded && decode_tiles(page, handle, row, error))
        return error->status;
    const uint16_t *palette = page->colour ? page->palette[plane] : NULL;
    const int sample = palette ? 0 : plane;
    for (int64_t x = 0; x < page->width; x += page->tile_width)
        packed_read(page->packing,
                    tile_at(page, sample % page->layers, x) +
                        row % page->tile_height * page->tile_row_bytes,
                    sample % page->interleaved, page->interleaved,
                    int_min(page->tile_width, page->width - x), pixels + x);
    for (int64_t x = 0; x < page->width; x++)
        pixels[x] = palette ? floor(page->gain * palette[(int)pixels[x]])
                            : page->black + page->gain * pixels[x];
    return NSHMC_OK;
}
