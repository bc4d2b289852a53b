#include "grid/source.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static nshmc_status read_array_row(const struct image_source *source, int64_t row, double *pixels,
                                   nshmc_error *error) {
    memcpy(pixels, (const double *)source->state + row * source->width,
           (size_t)source->width * sizeof *pixels);
    return error->status;
}

struct image_source source_from_array(const double *pixels, int64_t height, int64_t width) {
    return (struct image_source){.height = height,
                                 .width = width,
                                 .planes = 1,
                                 .state = (void *)pixels,
                                 .read_row = read_array_row};
}

static nshmc_status blame(const struct image_source *source, nshmc_error *error) {
    return source->name && error->status != NSHMC_STOPPED
               ? error_prefix(error, "cannot read '%s'", source->name)
               : error->status;
}

nshmc_status source_read(const struct image_source *source, int64_t first_row, int64_t rows,
                         double *pixels, nshmc_error *error) {
    for (int64_t row = 0; row < rows && !error->status; row++)
        if (!(source->watch && source->watch->poll(source->watch, error)) &&
            source->read_row(source, first_row + row, pixels + row * source->width, error))
            blame(source, error);
    return error->status;
}

/* Zero times an infinity or a NaN is NaN. Unlike a search, this vectorises. */
static bool are_finite(const double *pixels, int64_t count) {
    double zero = 0;
#pragma omp simd reduction(+ : zero)
    for (int64_t i = 0; i < count; i++)
        zero += 0 * pixels[i];
    return zero == 0;
}

static nshmc_status read_checked(const struct image_source *source, int64_t row, bool allow_nan,
                                 double *pixels, nshmc_error *error) {
    if (source_read(source, row, 1, pixels, error) || are_finite(pixels, source->width))
        return error->status;
    for (int64_t x = 0; x < source->width; x++) {
        if (isfinite(pixels[x]) || (allow_nan && isnan(pixels[x])))
            continue;
        const int64_t width = source->slices > 1 ? source->width / source->slices : source->width;
        error_invalid(error, "the pixel at row %" PRId64 ", column %" PRId64 " is %s; %s",
                      row % source->height, x % width, isnan(pixels[x]) ? "NaN" : "infinite",
                      allow_nan ? "make it NaN, or --mask it" : "every pixel must be finite");
        if (source->slices > 1)
            error_prefix(error, "slice %" PRId64, x / width);
        if (source->planes > 1)
            error_prefix(error, "%s %" PRId64, source->slices > 1 ? "volume" : "plane",
                         row / source->height);
        return blame(source, error);
    }
    return NSHMC_OK;
}

nshmc_status source_read_finite(const struct image_source *source, int64_t row, double *pixels,
                                nshmc_error *error) {
    return read_checked(source, row, false, pixels, error);
}

nshmc_status source_read_gappy(const struct image_source *source, int64_t row, double *pixels,
                               nshmc_error *error) {
    return read_checked(source, row, true, pixels, error);
}

struct image_source source_view(const struct image_source *whole, void *state,
                                source_row_reader *read_row) {
    return (struct image_source){.height = whole->height,
                                 .width = whole->width,
                                 .planes = whole->planes,
                                 .colour = whole->colour,
                                 .slices = whole->slices,
                                 .state = state,
                                 .read_row = read_row,
                                 .close = free};
}

void source_wrap(struct image_source *source, struct image_source *stored, void *state,
                 source_row_reader *read_row, void (*close)(void *state)) {
    *stored = *source;
    stored->name = stored->description.names = NULL;
    stored->description.fits_cards = stored->description.fits_extensions = NULL;
    source->state = state;
    source->read_row = read_row;
    source->close = close;
}

void source_close(struct image_source *source) {
    if (source->close)
        source->close(source->state);
    free(source->name);
    free(source->description.fits_cards);
    free(source->description.fits_extensions);
    free(source->description.names);
    *source = (struct image_source){0};
}

nshmc_status source_check_size(uint64_t planes, uint64_t height, uint64_t width,
                               nshmc_error *error) {
    const uint64_t longest_side = UINT64_C(1) << 24;
    const uint64_t most_planes = UINT64_C(1) << 20;
    const uint64_t most_pixels = UINT64_C(1) << 36;
    if (planes == 0 || height == 0 || width == 0)
        return error_invalid(error, "the image is empty");
    if (height > longest_side || width > longest_side || height * width > most_pixels)
        return error_invalid(error,
                             "it claims %" PRIu64 " x %" PRIu64
                             " pixels; the limits are 2^24 a side and 2^36 in a plane",
                             height, width);
    if (planes > most_planes)
        return error_invalid(error, "it claims %" PRIu64 " planes; the limit is 2^20", planes);
    return error->status;
}

struct shape_text source_shape(const struct image_source *source) {
    struct shape_text shape;
    const int used = source->planes > 1 ? sprintf(shape.text, "%" PRId64 " x ", source->planes) : 0;
    sprintf(shape.text + used, "%" PRId64 " x %" PRId64, source->height, source->width);
    return shape;
}

static nshmc_status read_one_value(const struct image_source *source, int64_t row, double *pixels,
                                   nshmc_error *error) {
    (void)row;
    for (int64_t x = 0; x < source->width; x++)
        pixels[x] = *(const double *)source->state;
    return error->status;
}

struct image_source source_of_one_value(const double *value, int64_t height, int64_t width) {
    struct image_source source = source_from_array(value, height, width);
    source.read_row = read_one_value;
    return source;
}
