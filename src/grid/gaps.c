#include "grid/gaps.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <string.h>

nshmc_status gaps_check_shape(const struct image_source *map, const struct image_source *image,
                              const char *option, nshmc_error *error) {
    if (map && (map->height != image->height || map->width != image->width ||
                (source_frames(map) > 1 && map->planes != image->planes)))
        error_invalid(error, "--%s: '%s' is %s, and the image is %s; they must have one shape",
                      option, map->name, source_shape(map).text, source_shape(image).text);
    return error->status;
}

struct masked {
    const struct image_source *image;
    struct gap_marks marks;
    struct image_source unchecked;
    int64_t held;  /* the row of a frame's first channel, or -1 */
    double rows[]; /* that row of each channel, and a spare */
};

/* Signed integers hold the highest flag in their sign. */
static bool is_flagged(double flags, uint64_t bad_bits) {
    if (!(fabs(flags) < 0x1p63) || flags != floor(flags))
        return true;
    return ((uint64_t)(int64_t)flags & bad_bits) != 0;
}

int64_t pixel_list_find(const struct pixel_list *list, int64_t index) {
    return int_lower_bound(list->indices, list->count, index);
}

static void drop_found(const struct gap_marks *marks, int64_t row, int64_t width, double *pixels) {
    const struct pixel_list *list = marks->outliers;
    for (int64_t x = 0; !isnan(*marks->padding) && x < width; x++)
        pixels[x] = pixels[x] == *marks->padding ? NAN : pixels[x];
    for (int64_t i = pixel_list_find(list, row * width);
         i < list->count && list->indices[i] < (row + 1) * width; i++)
        pixels[list->indices[i] - row * width] = NAN;
}

static void apply_marks(const struct gap_marks *marks, int64_t row, int64_t width, double *pixels,
                        double *values, nshmc_error *error) {
    for (int i = 0; i < GAP_MOST_MAPS; i++) {
        const struct image_source *map = marks->maps[i];
        const enum gap_rule rule = marks->rules[i];
        if (!map || rule == GAP_NEVER || source_read(map, gaps_map_row(map, row), 1, values, error))
            continue;
        for (int64_t x = 0; x < width; x++)
            if (isnan(values[x]) || (rule == GAP_WHERE_ZERO && values[x] == 0) ||
                (rule == GAP_WHERE_FLAGGED && is_flagged(values[x], marks->bad_bits)))
                pixels[x] = NAN;
    }
}

/* A pixel that any channel lacks is NaN in all. */
static nshmc_status hold(struct masked *masked, int64_t first_row, nshmc_error *error) {
    const struct image_source *image = masked->image;
    const int64_t width = image->width;
    const int channels = source_channels(image);
    double *first = masked->rows;
    double *map = masked->rows + channels * width;
    for (int c = 0; c < channels && !error->status; c++) {
        image->read_row(image, first_row + c * image->height, first + c * width, error);
        drop_found(&masked->marks, first_row + c * image->height, width, first + c * width);
    }
    apply_marks(&masked->marks, first_row, width, first, map, error);
    for (int64_t x = 0; image->colour && x < width; x++)
        if (isnan(first[x]) || isnan(first[width + x]) || isnan(first[2 * width + x]))
            first[x] = first[width + x] = first[2 * width + x] = NAN;
    masked->held = error->status ? -1 : first_row;
    return error->status;
}

static nshmc_status read_unchecked(const struct image_source *source, int64_t row, double *pixels,
                                   nshmc_error *error) {
    struct masked *masked = source->state;
    const int64_t channel = row / source->height % source_channels(source);
    const int64_t first_row = row - channel * source->height;
    if (masked->marks.zeroed && masked->marks.zeroed[row / source->height])
        memset(pixels, 0, (size_t)source->width * sizeof *pixels);
    else if ((masked->held == first_row && channel > 0) || !hold(masked, first_row, error))
        memcpy(pixels, masked->rows + channel * source->width,
               (size_t)source->width * sizeof *pixels);
    return error->status;
}

static nshmc_status read_masked(const struct image_source *source, int64_t row, double *pixels,
                                nshmc_error *error) {
    return source_read_gappy(&((struct masked *)source->state)->unchecked, row, pixels, error);
}

nshmc_status gaps_open_masked(struct image_source *masked, const struct image_source *image,
                              struct gap_marks marks, nshmc_error *error) {
    struct masked *state = memory_alloc(
        1, sizeof *state + (size_t)((source_channels(image) + 1) * image->width) * sizeof(double),
        error);
    *masked = source_view(image, state, read_masked);
    if (state) {
        *state = (struct masked){image, marks, source_view(image, state, read_unchecked), -1};
        state->unchecked.name = image->name;
    }
    return error->status;
}

/* Interpolates linearly over NaNs. False if the whole row is NaN. */
static bool fill_row(double *pixels, int64_t width) {
    int64_t left = -1;
    for (int64_t right = 0; right < width; right++) {
        if (isnan(pixels[right]))
            continue;
        for (int64_t x = left + 1; x < right; x++)
            pixels[x] = left < 0 ? pixels[right]
                                 : pixels[left] + (pixels[right] - pixels[left]) *
                                                      (double)(x - left) / (double)(right - left);
        left = right;
    }
    for (int64_t x = left + 1; left >= 0 && x < width; x++)
        pixels[x] = pixels[left];
    return left >= 0;
}

static nshmc_status read_filled(const struct image_source *source, int64_t row, double *pixels,
                                nshmc_error *error) {
    for (int64_t tried = 0; tried < 2 * source->height; tried++) {
        const int64_t shift = tried % 2 ? -(tried + 1) / 2 : tried / 2;
        const int64_t y = row % source->height + shift;
        if (y >= 0 && y < source->height &&
            (source_read(source->state, row + shift, 1, pixels, error) ||
             fill_row(pixels, source->width)))
            break;
    }
    return error->status;
}

struct image_source gaps_filled(const struct image_source *masked) {
    struct image_source filled = source_view(masked, (void *)masked, read_filled);
    filled.close = NULL;
    return filled;
}

struct gap gaps_find_largest(const struct image_source *masked, MPI_Comm comm, nshmc_error *error) {
    enum { LARGEST = 64 };
    const int64_t width = masked->width;
    const int64_t pixels = masked->height * width;
    double *row = memory_alloc(width, sizeof *row, error);
    int64_t *sides = memory_alloc(width + 1, sizeof *sides, error); /* of squares that end here */
    const struct share share = comm_share(comm, masked->height);
    int64_t best = 0; /* by side, and then by coming first */
    for (int64_t y = int_max(0, share.first - LARGEST);
         y < share.end && !source_read(masked, y, 1, row, error); y++) {
        for (int64_t x = 0, diagonal = 0; x < width; x++) {
            const int64_t above = sides[x + 1];
            sides[x + 1] = isnan(row[x])
                               ? int_min(LARGEST, 1 + int_min(diagonal, int_min(above, sides[x])))
                               : 0;
            diagonal = above;
            if (y >= share.first)
                best = int_max(best, sides[x + 1] * pixels + (pixels - 1 - y * width - x));
        }
    }
    free(row);
    free(sides);
    comm_max(comm, &best, 1);
    const int64_t side = best / pixels;
    const int64_t corner = pixels - 1 - best % pixels;
    return (struct gap){side, corner / width - side / 2, corner % width - side / 2};
}
