/* A tile's arrays. All have one shape, which is the window: the free pixels and all that they
 * interact with. Axes are Z, Y and X, and a plane has one Z. */
#pragma once

#include "base/simd.h"

#include <stddef.h>

enum { TILE_Z, TILE_Y, TILE_X, TILE_AXES };
enum { WIDEST_VECTOR = 16 };

struct box {
    int low[TILE_AXES];
    int size[TILE_AXES];
};

struct tile_shape {
    int first_axis; /**< TILE_Y for a plane */
    struct box window;
    struct box free;       /**< the pixels that move */
    struct box data;       /**< the data that they affect through the blur */
    bool whole[TILE_AXES]; /**< the free pixels span the axis, and the margins wrap round */
    /** Rows end with room for a vector, so loops have no scalar tail. What they compute there is
     * rubbish, and must be masked before it is used. */
    ptrdiff_t stride[TILE_AXES];
    int64_t count;
};

static inline int64_t box_pixels(struct box box) {
    return (int64_t)box.size[TILE_Z] * box.size[TILE_Y] * box.size[TILE_X];
}

static inline ptrdiff_t box_start(const struct tile_shape *shape, struct box box) {
    return box.low[TILE_Z] * shape->stride[TILE_Z] + box.low[TILE_Y] * shape->stride[TILE_Y] +
           box.low[TILE_X];
}

static inline struct box box_grow_along(struct box box, int axis, int before, int after) {
    box.low[axis] -= before;
    box.size[axis] += before + after;
    return box;
}

static inline struct box box_grow(const struct tile_shape *shape, struct box box, int by) {
    for (int axis = shape->first_axis; axis < TILE_AXES; axis++)
        box = box_grow_along(box, axis, by, by);
    return box;
}

/** A row of a box; `at` indexes its first pixel. */
struct box_row {
    ptrdiff_t at;
    int z;
    int y;
};

static inline struct box_row box_next_row(const struct tile_shape *shape, const struct box *box,
                                          struct box_row row) {
    if (row.y + 1 < box->size[TILE_Y])
        return (struct box_row){row.at + shape->stride[TILE_Y], row.z, row.y + 1};
    return (struct box_row){row.at + shape->stride[TILE_Z] - row.y * shape->stride[TILE_Y],
                            row.z + 1, 0};
}

// NOLINTBEGIN(bugprone-macro-parentheses): `row` and `top` are declared
/** `top` indexes the first pixel of each column of that width, in each slice. */
#define EACH_COLUMN(top, shape, box, width)                                                        \
    for (ptrdiff_t slice_ = 0, first_ = box_start(shape, box); slice_ < (box).size[TILE_Z];        \
         slice_++, first_ += (shape)->stride[TILE_Z])                                              \
        for (ptrdiff_t top = first_; top < first_ + (box).size[TILE_X]; top += (width))

#define EACH_ROW(row, shape, box)                                                                  \
    for (struct box_row row = {box_start(shape, box), 0, 0}; row.z < (box).size[TILE_Z];           \
         row = box_next_row(shape, &(box), row))
// NOLINTEND(bugprone-macro-parentheses)

void box_clear(const struct tile_shape *shape, struct simd_backend backend, struct box box,
               void *reals);

/** Fills the margins of the whole axes from the free pixels. */
void box_wrap(const struct tile_shape *shape, struct simd_backend backend, void *reals);
