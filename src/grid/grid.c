#include "grid/grid.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>

struct grid_axis grid_axis_make(int64_t pixels, int levels, int margin) {
    while (INT64_C(1) << levels > pixels)
        levels--;
    int64_t unit = INT64_C(1) << levels;
    int64_t padding = levels ? margin * unit : 0;
    return (struct grid_axis){pixels, int_round_up(pixels + padding, unit), levels};
}

static bool is_smooth(int64_t length) {
    for (int factor = 2; factor <= 7; factor++)
        while (length % factor == 0)
            length /= factor;
    return length == 1;
}

struct grid_axis grid_axis_widen(struct grid_axis axis, int64_t reach) {
    const int64_t unit = INT64_C(1) << axis.levels;
    axis.padded = int_round_up(axis.padded + reach, unit);
    while (!is_smooth(axis.padded))
        axis.padded += unit;
    return axis;
}

int grid_usable_ranks(const struct grid *grid, int ranks) {
    const int64_t strips = grid_strips(grid);
    return (int)(grid->equal_slabs ? int_ceil_divide(strips, int_ceil_divide(strips, ranks))
                                   : int_min(ranks, strips));
}

int64_t grid_axis_source(struct grid_axis axis, int64_t index) {
    index = int_wrap(index, axis.padded);
    if (index >= grid_axis_seam(axis))
        index -= axis.padded;
    return int_mirror(index, axis.image);
}

int64_t slab_first_strip(const struct slab *slab, int rank) {
    const int64_t strips = grid_strips(&slab->grid);
    const int ranks = comm_size(slab->comm);
    return slab->grid.equal_slabs ? int_min(strips, rank * int_ceil_divide(strips, ranks))
                                  : int_share_start(strips, rank, ranks);
}

struct slab slab_make(struct grid grid, MPI_Comm comm) {
    struct slab slab = {.grid = grid, .comm = comm};
    slab.first_strip = slab_first_strip(&slab, comm_rank(comm));
    slab.strips = slab_first_strip(&slab, comm_rank(comm) + 1) - slab.first_strip;
    slab.first_row = slab.first_strip << grid.y.levels;
    slab.rows = slab.strips << grid.y.levels;
    slab.image_rows = int_max(0, int_min(slab.rows, grid.y.image - slab.first_row));
    return slab;
}

nshmc_status slab_read(const struct slab *slab, const struct image_source *source, double offset,
                       double gain, struct simd_backend backend, void *reals, nshmc_error *error) {
    const struct grid_axis x = slab->grid.x;
    double *pixels = memory_alloc(x.image, sizeof *pixels, error);
    for (int64_t row = 0; row < slab->rows; row++) {
        if (source_read(source, grid_axis_source(slab->grid.y, slab->first_row + row), 1, pixels,
                        error))
            break;
        for (int64_t column = 0; column < x.padded; column++) {
            double pixel = pixels[column < x.image ? column : grid_axis_source(x, column)];
            real_set(backend, reals, row * x.padded + column, (pixel - offset) * gain);
        }
    }
    free(pixels);
    return error->status;
}

void slab_pad_rows(const struct slab *slab, struct simd_backend backend, void *reals) {
    const struct grid_axis x = slab->grid.x;
    for (int64_t start = 0; start < slab_pixels(slab); start += x.padded)
        for (int64_t column = x.image; column < x.padded; column++)
            real_set(backend, reals, start + column,
                     real_get(backend, reals, start + grid_axis_source(x, column)));
}

void slab_sum_strips(const struct slab *slab, const double *table, int width, double *totals) {
    comm_sum_table(slab->comm, table + slab->first_strip * width, slab->strips, width, totals);
}

double slab_sum_rows(const struct slab *slab, const double *rows, double *table) {
    memset(table + slab->first_strip, 0, (size_t)slab->strips * sizeof *table);
    for (int64_t row = 0; row < slab->rows; row++)
        table[slab->first_strip + (row >> slab->grid.y.levels)] += rows[row];
    double total = 0;
    slab_sum_strips(slab, table, 1, &total);
    return total;
}
