/* Arrays of doubles over a window of an image, indexed by the image's own rows and columns. */
#pragma once

#include "base/numbers.h"
#include "grid/source.h"

#include <math.h>

/** Vector loops may run this far beyond a row's end, and leave what is there as it was. */
enum { RASTER_SLACK = 8 };

struct raster {
    double *values;
    struct window window;
    int64_t stride;
};

// NOLINTBEGIN(bugprone-macro-parentheses): `row` and `column` are declared
#define EACH_IN_BOX(row, column, box)                                                              \
    for (int64_t row = (box).y; row < (box).y + (box).height; row++)                               \
        for (int64_t column = (box).x; column < (box).x + (box).width; column++)
// NOLINTEND(bugprone-macro-parentheses)

static inline double *raster_at(const struct raster *raster, int64_t y, int64_t x) {
    return raster->values + (y - raster->window.y) * raster->stride + (x - raster->window.x);
}

/** The doubles that a raster of that window needs. */
static inline int64_t raster_length(struct window window) {
    return window.height * (window.width + RASTER_SLACK);
}

static inline struct raster raster_over(double *values, struct window window) {
    return (struct raster){values, window, window.width + RASTER_SLACK};
}

/** Zeros. Free its values. */
struct raster raster_make(struct window window, nshmc_error *error);

/* Within a box that the rasters hold. */
void raster_clear(const struct raster *raster, struct window box);
void raster_copy(const struct raster *to, const struct raster *from, struct window box);

/** The square within `reach` of the pixel that is nearest to a position. */
static inline struct window window_around(double x, double y, int64_t reach) {
    return (struct window){llround(y) - reach, llround(x) - reach, 2 * reach + 1, 2 * reach + 1};
}

static inline bool window_is_empty(struct window window) {
    return window.height <= 0 || window.width <= 0;
}

/** Its sides are both 0 if it is empty. */
struct window window_overlap(struct window a, struct window b);

/** The least that holds both. An empty one is passed over. */
struct window window_join(struct window a, struct window b);

static inline struct window window_grow(struct window window, int64_t by) {
    return (struct window){window.y - by, window.x - by, window.height + 2 * by,
                           window.width + 2 * by};
}

/** Whether a position is in one of its pixels, or within `beyond` of them. */
static inline bool window_holds(struct window window, double x, double y, double beyond) {
    x += 0.5 - (double)window.x;
    y += 0.5 - (double)window.y;
    return x >= -beyond && x < (double)window.width + beyond && y >= -beyond &&
           y < (double)window.height + beyond;
}
