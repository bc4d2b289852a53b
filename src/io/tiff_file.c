/* TIFF. Strips are treated as tiles of full width, and one row of tiles is kept decoded. */
#include "io/format.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "io/packed.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <tiffio.h>

struct tiff_file {
    TIFF *tiff;
    char complaint[256]; /* libtiff's first error */

    struct packing packing;
    int samples; /* interleaved in a pixel; the first is grey */
    double gain;
    double black;
    int64_t tile_height;
    int64_t tile_width;
    int64_t tile_row_bytes;
    int64_t decoded; /* which row of tiles, or -1 */
    unsigned char *tiles;
};

static bool recognise(const char *path, const unsigned char head[8]) {
    (void)path;
    return memcmp(head, "II*", 4) == 0 || memcmp(head, "MM\0*", 4) == 0 ||
           memcmp(head, "II+", 4) == 0 || memcmp(head, "MM\0+", 4) == 0;
}

__attribute__((format(printf, 4, 0))) static int
keep_complaint(TIFF *tiff, void *user, const char *module, const char *format, va_list arguments) {
    (void)tiff;
    (void)module;
    struct tiff_file *file = user;
    if (file && !file->complaint[0])
        vsnprintf(file->complaint, sizeof file->complaint, format, arguments);
    return 1;
}

static void open_handle(struct tiff_file *file, const char *path, const char *mode) {
    TIFFOpenOptions *options = TIFFOpenOptionsAlloc();
    if (!options)
        return;
    TIFFOpenOptionsSetErrorHandlerExtR(options, keep_complaint, file);
    TIFFOpenOptionsSetWarningHandlerExtR(options, keep_complaint, NULL);
    file->tiff = TIFFOpenExt(path, mode, options);
    TIFFOpenOptionsFree(options);
}

static void close_file(void *state) {
    struct tiff_file *file = state;
    if (file->tiff)
        TIFFClose(file->tiff);
    free(file->tiles);
    free(file);
}

static nshmc_status damaged(const struct tiff_file *file, nshmc_error *error) {
    return error_invalid(error, "the TIFF is damaged, cut short or of an unknown kind (%s)",
                         file->complaint);
}

static nshmc_status decode_tiles(struct tiff_file *file, int64_t width, int64_t row,
                                 nshmc_error *error) {
    const int64_t tile_bytes = file->tile_height * file->tile_row_bytes;
    file->decoded = -1;
    for (int64_t x = 0; x < width; x += file->tile_width) {
        unsigned char *tile = file->tiles + x / file->tile_width * tile_bytes;
        tmsize_t read =
            TIFFIsTiled(file->tiff)
                ? TIFFReadTile(file->tiff, tile, (uint32_t)x, (uint32_t)row, 0, 0)
                : TIFFReadEncodedStrip(file->tiff, TIFFComputeStrip(file->tiff, (uint32_t)row, 0),
                                       tile, tile_bytes);
        if (read < 0)
            return damaged(file, error);
    }
    file->decoded = row / file->tile_height;
    return NSHMC_OK;
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    struct tiff_file *file = source->state;
    if (row / file->tile_height != file->decoded && decode_tiles(file, source->width, row, error))
        return error->status;
    const unsigned char *line = file->tiles + row % file->tile_height * file->tile_row_bytes;
    for (int64_t x = 0; x < source->width; x += file->tile_width) {
        for (int64_t i = 0; i < int_min(file->tile_width, source->width - x); i++)
            pixels[x + i] =
                file->black + file->gain * packed_value(file->packing, line, i * file->samples);
        line += file->tile_height * file->tile_row_bytes;
    }
    return NSHMC_OK;
}

static uint16_t short_field(TIFF *tiff, uint32_t tag, uint16_t fallback) {
    uint16_t value = fallback;
    TIFFGetField(tiff, tag, &value);
    return value;
}

static uint32_t long_field(TIFF *tiff, uint32_t tag, uint32_t fallback) {
    uint32_t value = fallback;
    TIFFGetField(tiff, tag, &value);
    return value;
}

/* Thumbnails and pyramid levels are not pages. */
static nshmc_status choose_page(struct tiff_file *file, const char *part, nshmc_error *error) {
    char *end = NULL;
    const long wanted = part ? strtol(part, &end, 10) : 0;
    long pages = 0;
    tdir_t directory = 0;
    do {
        if (!(long_field(file->tiff, TIFFTAG_SUBFILETYPE, 0) & FILETYPE_REDUCEDIMAGE) &&
            pages++ == wanted)
            directory = TIFFCurrentDirectory(file->tiff);
    } while (TIFFReadDirectory(file->tiff));
    if (part && (end == part || *end || wanted < 0 || wanted >= pages))
        return error_invalid(error, "it has no page '%s'; its pages are 0 to %ld", part, pages - 1);
    if (!part && pages > 1)
        return error_invalid(error, "it has %ld pages; pick one by adding :0 to :%ld to its name",
                             pages, pages - 1);
    return TIFFSetDirectory(file->tiff, directory) ? NSHMC_OK : damaged(file, error);
}

static nshmc_status describe_pixels(struct tiff_file *file, const nshmc_options *notes,
                                    struct image_source *source, nshmc_error *error) {
    TIFF *tiff = file->tiff;
    const int photometric = short_field(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    const int samples = short_field(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    const int format = short_field(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
    const int bits = short_field(tiff, TIFFTAG_BITSPERSAMPLE, 1);
    if (photometric > PHOTOMETRIC_MINISBLACK || samples > 2)
        return error_invalid(error, "it has colour or several channels, and " FORMAT_GREY_ONLY);
    if (samples == 2)
        note_send(notes, "the alpha channel of '%s' is ignored", source->name);
    file->samples =
        short_field(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) == PLANARCONFIG_CONTIG
            ? samples
            : 1;
    file->packing = (struct packing){format == SAMPLEFORMAT_IEEEFP ? PACKED_FLOAT
                                     : format == SAMPLEFORMAT_INT  ? PACKED_SIGNED
                                                                   : PACKED_UNSIGNED,
                                     bits};
    if (format > SAMPLEFORMAT_VOID || !packing_is_supported(file->packing))
        return error_invalid(error, "its %d-bit samples are complex, or of an unusual width", bits);

    file->gain = 1;
    if (file->packing.kind == PACKED_UNSIGNED) {
        const double largest = ldexp(1, bits) - 1;
        source->bit_depth = bits <= 8 ? 8 : bits <= 16 ? 16 : 0;
        file->gain = bits < 8 ? UINT8_MAX / largest : 1;
        if (photometric == PHOTOMETRIC_MINISWHITE) {
            file->black = largest * file->gain;
            file->gain = -file->gain;
        }
    }
    return NSHMC_OK;
}

static nshmc_status open_tiff(const char *path, const char *part, const nshmc_options *notes,
                              struct image_source *source, nshmc_error *error) {
    struct tiff_file *file = memory_alloc(1, sizeof *file, error);
    if (!file)
        return error->status;
    source->state = file;
    source->read_row = read_row;
    source->close = close_file;
    open_handle(file, path, "rm"); /* a mapped file would count as our memory */
    TIFF *tiff = file->tiff;
    if (!tiff)
        return damaged(file, error);
    if (choose_page(file, part, error) || describe_pixels(file, notes, source, error))
        return error->status;

    const uint32_t height = long_field(tiff, TIFFTAG_IMAGELENGTH, 0);
    const uint32_t width = long_field(tiff, TIFFTAG_IMAGEWIDTH, 0);
    const bool tiled = TIFFIsTiled(tiff);
    source->height = height;
    source->width = width;
    file->tile_height = tiled ? long_field(tiff, TIFFTAG_TILELENGTH, 0)
                              : int_min(height, long_field(tiff, TIFFTAG_ROWSPERSTRIP, height));
    file->tile_width = tiled ? long_field(tiff, TIFFTAG_TILEWIDTH, 0) : width;
    file->tile_row_bytes = tiled ? TIFFTileRowSize(tiff) : TIFFScanlineSize(tiff);
    file->decoded = -1;
    if (source_check_size(height, width, error) ||
        source_check_size((uint64_t)file->tile_height, (uint64_t)file->tile_width, error))
        return error->status;
    if (tiled && TIFFTileSize(tiff) != file->tile_height * file->tile_row_bytes)
        return error_invalid(error, "it is a volume, and " FORMAT_GREY_ONLY);
    /* Left untouched, so a header that lies about its size costs nothing. */
    file->tiles = calloc((size_t)(int_ceil_divide(width, file->tile_width) * file->tile_height),
                         (size_t)file->tile_row_bytes);
    return file->tiles ? NSHMC_OK : error_invalid(error, "its strips are too large to decode");
}

static void describe_output(TIFF *tiff, const struct image_source *source) {
    TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, (uint32_t)source->height);
    TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, (uint32_t)source->width);
    TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, 32);
    TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
    TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
    TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, TIFFDefaultStripSize(tiff, 0));
}

/* 32-bit floats, because many viewers open no wider ones. */
static nshmc_status write_tiff(const char *path, const struct image_source *source,
                               const nshmc_options *notes, nshmc_error *error) {
    (void)notes;
    struct tiff_file file = {0};
    double *pixels = memory_alloc(source->width, sizeof *pixels, error);
    float *narrow = memory_alloc(source->width, sizeof *narrow, error);
    open_handle(&file, path, source->height * source->width < 1000000000 ? "w" : "w8");
    bool written = file.tiff != NULL;
    if (written)
        describe_output(file.tiff, source);
    for (int64_t row = 0;
         written && row < source->height && !source_read(source, row, 1, pixels, error); row++) {
        for (int64_t i = 0; i < source->width; i++) {
            narrow[i] = (float)pixels[i];
            if (isinf(narrow[i]))
                error_failed(error, "%g is too large for a 32-bit TIFF; write .h5", pixels[i]);
        }
        written = TIFFWriteScanline(file.tiff, narrow, (uint32_t)row, 0) == 1;
    }
    if (!written || !TIFFFlush(file.tiff))
        error_failed(error, "%s", strerror(errno));
    if (file.tiff)
        TIFFClose(file.tiff);
    free(pixels);
    free(narrow);
    return error->status;
}

const struct image_format format_tiff = {"TIFF", {"tif", "tiff"}, recognise, open_tiff, write_tiff};
