/* How a periodic field that holds an image is cut into tiles. Each cell is a tile of free pixels
 * and a frozen gutter, which is so wide that no term of the energy touches two tiles. */
#pragma once

#include "linop/convolution.h"
#include "positive/blur.h"

struct tiling_axis {
    int64_t image;
    int64_t field; /**< beyond the image, pixels are not observed */
    int64_t cells;
};

struct tiling {
    struct tiling_axis axis[TILE_AXES];
    struct tile_shape shape;
    struct blur_plan blur;
    int64_t row_length; /**< the reals of a row, which holds every slice as [z][x] */
};

struct tiling_request {
    int64_t image[TILE_AXES];
    const struct psf *psf; /**< borrowed; NULL for no blur */
    int reach;             /**< the largest of the terms' */
    bool periodic;
    int cell; /**< its side, roughly; 0 to choose the fastest, and negative for a single tile */
};

struct tiling tiling_make(struct tiling_request request);

/** For whole-image dynamics, whose only tiles are the rows. Its cells along Y are the runs of rows
 * that are worth a rank or a thread. */
struct tiling tiling_make_whole(struct tiling_request request);

struct convolution_size tiling_convolution_size(const struct tiling *tiling);

/** Where the free pixels of a cell begin, before the grid is shifted. */
static inline int64_t tiling_origin(struct tiling_axis axis, int64_t cell) {
    return axis.field * cell / axis.cells;
}
