/* Arrays of doubles in the shape of a tile, and their local means. */
#pragma once

#include "wavelet/patch_filter.h"

struct pilot_array {
    double at[TILE_SIDE][TILE_SIDE];
};

/** The rows and the columns of an array that are in use. */
struct extent {
    struct tile_range rows;
    struct tile_range columns;
};

#define EACH_PIXEL(extent, y, x)                                                                   \
    for (int(y) = (extent).rows.first; (y) < (extent).rows.end; (y)++)                             \
        for (int(x) = (extent).columns.first; (x) < (extent).columns.end; (x)++)

/** The mean over the part of a square of side 2 radius + 1 that is within the extent. `mean` may be
 * `values`, but not `scratch`. */
void pilot_array_box(struct extent extent, int radius, const struct pilot_array *values,
                     struct pilot_array *mean, struct pilot_array *scratch);

/** The same twice over, which weights the middle most. */
void pilot_array_smooth(struct extent extent, int radius, const struct pilot_array *values,
                        struct pilot_array *mean, struct pilot_array *scratch);

/** The squared gradient, by central differences, or one-sided ones at the edges. */
void pilot_array_gradient(struct extent extent, const struct pilot_array *values,
                          struct pilot_array *squares);
