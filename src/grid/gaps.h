/* Missing pixels. The views here borrow their sources. */
#pragma once

#include "grid/collective.h"
#include "grid/source.h"

/** Refuses a mask or a noise map unless it has the image's rows and columns, and one frame or the
 * image's planes. `option` names it. */
nshmc_status gaps_check_shape(const struct image_source *map, const struct image_source *image,
                              const char *option, nshmc_error *error);

/** The row of such a map that goes with a row of the image. */
static inline int64_t gaps_map_row(const struct image_source *map, int64_t row) {
    return source_frames(map) > 1 ? row : row % map->height;
}

/** Likewise, for a map that may have a plane for each colour of a single frame. */
static inline int64_t gaps_colour_map_row(const struct image_source *map, int64_t row) {
    return map->planes > 1 ? row : row % map->height;
}

/** Which values of a map mark a pixel as missing. NaN does under every rule but the first. */
enum gap_rule { GAP_NEVER, GAP_WHERE_NAN, GAP_WHERE_ZERO, GAP_WHERE_FLAGGED };

enum { GAP_MOST_MAPS = 12 };

/** Pixels by their place among all of a source's, in order. */
struct pixel_list {
    int64_t *indices;
    int64_t count;
};

/** The first of them from that index on, or `count`. */
int64_t pixel_list_find(const struct pixel_list *list, int64_t index);

struct gap_marks {
    const struct image_source *maps[GAP_MOST_MAPS]; /**< any may be NULL */
    enum gap_rule rules[GAP_MOST_MAPS];
    uint64_t bad_bits; /**< a pixel is flagged if it has any of them */
    const bool
        *zeroed; /**< planes that read as 0 instead; they may change later, like the next two */
    const double *padding; /**< a value that means a missing pixel, or NaN */
    const struct pixel_list *outliers;
};

/** `image` with NaN wherever it is so marked, or any channel is NaN. It refuses other pixels that
 * are infinite. Close it even after a failure. */
nshmc_status gaps_open_masked(struct image_source *masked, const struct image_source *image,
                              struct gap_marks marks, nshmc_error *error);

/** A first guess without NaN: straight lines along each row, and the nearest row for an empty one.
 */
struct image_source gaps_filled(const struct image_source *masked);

struct gap {
    int64_t side; /**< 0 if no pixel is missing */
    int64_t y;    /**< of its centre */
    int64_t x;
};

/** Collective. The first of the largest squares of missing pixels in the first plane, up to a side
 * of 64. */
struct gap gaps_find_largest(const struct image_source *masked, MPI_Comm comm, nshmc_error *error);
