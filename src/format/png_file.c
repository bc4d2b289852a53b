/* PNG. It cannot be read from the middle, so the whole image is decoded when it is opened. */
#include "format/format.h"

#include "base/memory.h"
#include "format/orientation.h"
#include "format/raster.h"

#include <errno.h>
#include <math.h>
#include <png.h>
#include <string.h>
#include <sys/stat.h>

static void on_read_error(png_structp png, const char *message) {
    error_invalid(png_get_error_ptr(png), "the PNG is damaged or cut short (%s)", message);
    png_longjmp(png, 1);
}

static void on_write_error(png_structp png, const char *message) {
    error_failed(png_get_error_ptr(png), "%s", errno ? strerror(errno) : message);
    png_longjmp(png, 1);
}

static void ignore_warning(png_structp png, const char *message) {
    (void)png;
    (void)message;
}

static void decode(png_structp png, png_infop info, double file_bytes, const struct listener *notes,
                   struct image_source *source, nshmc_error *error) {
    if (setjmp(png_jmpbuf(png)))
        return;
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_read_info(png, info);
    source->height = png_get_image_height(png, info);
    source->width = png_get_image_width(png, info);
    if (source_check_size(1, (uint64_t)source->height, (uint64_t)source->width, error))
        return;
    /* Deflate packs at most 1032 bytes into one. */
    if ((double)png_get_rowbytes(png, info) * (double)source->height > 1032 * file_bytes)
        png_error(png, "its header claims more pixels than the file can hold");
    if (png_get_color_type(png, info) & PNG_COLOR_MASK_ALPHA ||
        png_get_valid(png, info, PNG_INFO_tRNS))
        note_send(notes, "the alpha channel of '%s' is ignored", source->name);
    source->colour = png_get_color_type(png, info) & PNG_COLOR_MASK_COLOR;
    source->description.bit_depth = png_get_bit_depth(png, info) == 16 ? 16 : 8;
    png_set_expand(png);
    png_set_strip_alpha(png);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);

    png_byte *bytes = raster_attach(source, error);
    if (!bytes)
        return;
    for (int pass = 0; pass < passes; pass++)
        for (int64_t row = 0; row < source->height; row++)
            png_read_row(png, bytes + (size_t)row * png_get_rowbytes(png, info), NULL);
    png_read_end(png, info);
    png_uint_32 size = 0;
    if (png_get_eXIf_1(png, info, &size, &bytes))
        orientation_apply(source, orientation_in_exif(bytes, size), error);
}

nshmc_status open_png(const char *path, const char *part, const struct listener *notes,
                      struct image_source *source, nshmc_error *error) {
    if (part)
        return error_invalid(error, "a PNG has no parts; remove ':%s'", part);
    struct stat file_info;
    FILE *file = stat(path, &file_info) == 0 ? fopen(path, "rb") : NULL;
    if (!file)
        return error_invalid(error, "%s", strerror(errno));

    png_structp png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, error, on_read_error, ignore_warning);
    png_infop info = png_create_info_struct(png);
    if (!info) {
        error_failed(error, "out of memory");
    } else {
        png_init_io(png, file);
        decode(png, info, (double)file_info.st_size, notes, source, error);
    }
    png_destroy_read_struct(&png, &info, NULL);
    fclose(file);
    return error->status;
}

/* A stored value is (pixel - black) * gain, rounded and clipped. */
struct quantiser {
    int depth;
    double black;
    double gain;
};

/* Rounding hides the first half of a step. */
static struct quantiser keep_units(int depth, double lowest, double highest,
                                   const struct listener *notes) {
    const double white = ldexp(1, depth) - 1;
    if (lowest < -0.5 || highest > white + 0.5)
        note_send(notes,
                  "the values run from %.6g to %.6g, and the PNG is clipped to 0 and %.0f; TIFF "
                  "keeps them",
                  lowest, highest, white);
    return (struct quantiser){depth, 0, 1};
}

/* Floating-point pixels keep their units if they resemble 8- or 16-bit ones, overshoot allowed. */
static struct quantiser choose_quantiser(const struct image_source *source, double *pixels,
                                         const struct listener *notes, nshmc_error *error) {
    const struct image_description *description = &source->description;
    double lowest = INFINITY;
    double highest = -INFINITY;
    bool has_gaps = false;
    for (int64_t row = 0;
         row < source->planes * source->height && !source_read(source, row, 1, pixels, error);
         row++) {
        for (int64_t i = 0; i < source->width; i++) {
            lowest = fmin(lowest, pixels[i]);
            highest = fmax(highest, pixels[i]);
            has_gaps |= isnan(pixels[i]) != 0;
        }
    }
    if (has_gaps)
        note_send(notes, "a PNG has no NaN, so missing pixels are black; TIFF keeps them");
    if (description->bit_depth && !description->stretched)
        return keep_units(description->bit_depth, lowest, highest, notes);
    if (!description->stretched && highest >= 8 && highest < 1.5 * UINT16_MAX &&
        lowest > -highest / 2)
        return keep_units(highest < 2 * UINT8_MAX ? 8 : 16, lowest, highest, notes);
    note_send(notes, "the PNG is stretched: black is %.9g and white is %.9g; TIFF keeps the units",
              lowest, highest);
    const int depth = description->bit_depth ? description->bit_depth : 16;
    return (struct quantiser){depth, lowest,
                              highest > lowest ? (ldexp(1, depth) - 1) / (highest - lowest) : 0};
}

static void encode(png_structp png, png_infop info, const struct image_source *source,
                   double *pixels, png_byte *bytes, const struct listener *notes,
                   nshmc_error *error) {
    if (setjmp(png_jmpbuf(png)))
        return;
    const struct quantiser quantiser = choose_quantiser(source, pixels, notes, error);
    const double white = quantiser.depth == 16 ? UINT16_MAX : UINT8_MAX;
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_set_IHDR(png, info, (png_uint_32)source->width, (png_uint_32)source->height,
                 quantiser.depth, source->colour ? PNG_COLOR_TYPE_RGB : PNG_COLOR_TYPE_GRAY,
                 PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    png_write_info(png, info);
    for (int64_t row = 0; row < source->height; row++) {
        double *samples = pixels + source->width;
        if (raster_read_row(source, source_channels(source), 0, row, pixels, samples, error))
            return;
        for (int64_t i = 0; i < source->planes * source->width; i++) {
            double level = fmin(fmax((samples[i] - quantiser.black) * quantiser.gain, 0), white);
            if (quantiser.depth == 16)
                png_save_uint_16(bytes + 2 * i, (unsigned)lrint(level));
            else
                bytes[i] = (png_byte)lrint(level);
        }
        errno = 0;
        png_write_row(png, bytes);
    }
    png_write_end(png, NULL);
}

nshmc_status write_png(const char *path, const struct image_source *source,
                       const struct listener *notes, nshmc_error *error) {
    FILE *file = fopen(path, "wb");
    if (!file)
        return error_failed(error, "%s", strerror(errno));
    double *pixels = memory_alloc((1 + source->planes) * source->width, sizeof *pixels, error);
    png_byte *bytes = memory_alloc(source->planes * source->width, 2, error);
    png_structp png =
        png_create_write_struct(PNG_LIBPNG_VER_STRING, error, on_write_error, ignore_warning);
    png_infop info = png_create_info_struct(png);
    if (!info || error->status) {
        error_failed(error, "out of memory");
    } else {
        png_init_io(png, file);
        encode(png, info, source, pixels, bytes, notes, error);
    }
    png_destroy_write_struct(&png, &info);
    if (fclose(file) != 0)
        error_failed(error, "%s", strerror(errno));
    free(pixels);
    free(bytes);
    return error->status;
}
