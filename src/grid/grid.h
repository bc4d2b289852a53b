/* The periodic grid that holds an image, and its split over ranks.
 *
 * The image fills the grid's top left corner, and mirrored copies fill the rest. Rows are grouped
 * in strips of 2^levels, the unit of all splitting. A rank's run of strips is its slab. */
#pragma once

#include "grid/collective.h"
#include "grid/source.h"

#include "base/simd.h"
#include "base/state.h"

enum { GRID_MAX_LEVELS = 12 };

struct grid_axis {
    int64_t image;  /**< pixels of the image */
    int64_t padded; /**< pixels of the grid: a multiple of 2^levels */
    int levels;
};

struct grid {
    struct grid_axis y;
    struct grid_axis x;
    bool equal_slabs; /**< all but the last, as FFTW needs; see grid_usable_ranks */
};

/** With as many of `levels` as fit, and at least `margin` * 2^levels pixels of padding. */
struct grid_axis grid_axis_make(int64_t pixels, int levels, int margin);

/** With `reach` more pixels of padding, and then up to a length with no prime factor above 7. */
struct grid_axis grid_axis_widen(struct grid_axis axis, int64_t reach);

/** The first index of the padding that mirrors the image's first edge, and not its last. */
static inline int64_t grid_axis_seam(struct grid_axis axis) {
    return axis.image + (axis.padded - axis.image + 1) / 2;
}

/** The image's pixel that a grid index shows; any integer is a valid index. */
int64_t grid_axis_source(struct grid_axis axis, int64_t index);

static inline int64_t grid_strips(const struct grid *grid) {
    return grid->y.padded >> grid->y.levels;
}

/** How many of `ranks` get at least one strip. */
int grid_usable_ranks(const struct grid *grid, int ranks);

struct slab {
    struct grid grid;
    MPI_Comm comm; /**< borrowed; all its ranks are usable */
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

/** Fills the padding at the end of each of those rows from the rest of it. */
void slab_pad_rows(const struct slab *slab, struct simd_backend backend, void *reals);

/** Collective. Adds up `width` values from each strip, to the same bits on any split. `table` has a
 * row for every strip of the grid, and each rank has filled its own. */
void slab_sum_strips(const struct slab *slab, const double *table, int width, double *totals);

/** Collective. Likewise, of a value for each row; `table` is scratch, with one for each
 * strip. */
double slab_sum_rows(const struct slab *slab, const double *rows, double *table);

/** Adds an array with `width` values for each row of the grid to a checkpoint's list. */
static inline void slab_list_rows(const struct slab *slab, const char *name, enum state_type type,
                                  void *values, int64_t width, struct state_list *list) {
    state_add_run(list, name, type, values, slab->first_row * width, slab->rows * width,
                  slab->grid.y.padded * width);
}
