/* The periodic grid that holds an image, and its split over ranks.
 *
 * The image fills the grid's top left corner, and mirrored copies fill the rest. Rows are grouped
 * in strips of 2^levels, the unit of all splitting. A rank's run of strips is its slab. */
#pragma once

#include "grid/collective.h"
#include "grid/source.h"

#include "base/simd.h"

enum { GRID_MAX_LEVELS = 12 };

struct grid_axis {
    int64_t image;  /**< pixels of the image */
    int64_t padded; /**< pixels of the grid: a multiple of 2^levels */
    int levels;
};

struct grid {
    struct grid_axis y;
    struct grid_axis x;
};

/** With as many of `levels` as fit, and at least `margin` * 2^levels pixels of padding. */
struct grid_axis grid_axis_make(int64_t pixels, int levels, int margin);

/** The image's pixel that a grid index shows; any integer is a valid index. */
int64_t grid_axis_source(struct grid_axis axis, int64_t index);

static inline int64_t grid_strips(const struct grid *grid) {
    return grid->y.padded >> grid->y.levels;
}

struct slab {
    struct grid grid;
    MPI_Comm comm; /**< borrowed; no larger than the number of strips */
    int64_t first_strip;
    int64_t strips;
    int64_t first_row;
    int64_t rows;
    int64_t image_rows; /**< how many of those rows lie in the image */
};

struct slab slab_make(struct grid grid, MPI_Comm comm);

/** The first strip of any rank; for rank == size, the number of strips. */
int64_t slab_first_strip(const struct slab *slab, int rank);

static inline int64_t slab_pixels(const struct slab *slab) {
    return slab->rows * slab->grid.x.padded;
}

/** Fills this rank's rows of the grid with (pixel - offset) * gain. */
nshmc_status slab_read(const struct slab *slab, const struct image_source *source, double offset,
                       double gain, struct simd_backend backend, void *reals, nshmc_error *error);

/** Collective. Adds up `width` values from each strip, in the order of the strips, so the totals
 * have the same bits on any split. `table` has a row for every strip of the grid, and each rank has
 * filled its own. */
void slab_ordered_sum(const struct slab *slab, double *table, int width, double *totals);
