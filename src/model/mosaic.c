#include "model/mosaic.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <omp.h>
#include <string.h>

/* With no gutters, which is the most. */
static int64_t tiles_along(const struct tiling *tiling, int axis) {
    return int_ceil_divide(tiling->axis[axis].field, tiling->shape.free.size[axis]);
}

static int useful_threads(const struct tiling *tiling, int threads) {
    return (int)int_min(threads, tiling->axis[TILE_Z].cells * tiling->axis[TILE_Y].cells *
                                     tiling->axis[TILE_X].cells);
}

double mosaic_bytes(const struct tiling *tiling, struct simd_backend backend, int fields,
                    int threads, int64_t rows) {
    if (rows < tiling->axis[TILE_Y].field)
        rows += tiling->shape.window.size[TILE_Y];
    const int64_t pixels = rows * tiling->axis[TILE_Z].field * tiling->axis[TILE_X].field;
    return (double)pixels * fields * (double)real_size(backend) +
           useful_threads(tiling, threads) * tile_bytes(tiling, backend);
}

nshmc_status mosaic_init(struct mosaic *mosaic, const struct tiling *tiling,
                         const struct slab *slab, struct simd_backend backend, int fields,
                         int threads, nshmc_error *error) {
    const struct box free_pixels = tiling->shape.free;
    *mosaic = (struct mosaic){tiling, backend,
                              .row_length = tiling->axis[TILE_Z].field * tiling->axis[TILE_X].field,
                              .threads = useful_threads(tiling, threads)};
    loan_init(&mosaic->loan, slab, mosaic->row_length * (int64_t)real_size(backend),
              free_pixels.low[TILE_Y], free_pixels.size[TILE_Y], error);
    for (int f = 0; f < fields; f++)
        mosaic->fields[f] = (struct lent_array){
            memory_alloc(slab->rows * mosaic->row_length, real_size(backend), error),
            memory_alloc(mosaic->loan.room * mosaic->row_length, real_size(backend), error)};
    const int64_t rows_of_tiles = 1 + int_ceil_divide(slab->rows, free_pixels.size[TILE_Y]);
    mosaic->tallies =
        memory_alloc(rows_of_tiles * tiles_along(tiling, TILE_Z) * tiles_along(tiling, TILE_X),
                     MOSAIC_TALLIES * sizeof(double), error);
    mosaic->tiles = memory_alloc(mosaic->threads, sizeof *mosaic->tiles, error);
    return mosaic_refocus(mosaic, error);
}

nshmc_status mosaic_refocus(struct mosaic *mosaic, nshmc_error *error) {
    for (int t = 0; t < mosaic->threads && !error->status; t++) {
        tile_release(&mosaic->tiles[t]);
        tile_init(&mosaic->tiles[t], mosaic->tiling, mosaic->backend, error);
    }
    return error->status;
}

void mosaic_release(struct mosaic *mosaic) {
    for (int t = 0; mosaic->tiles && t < mosaic->threads; t++)
        tile_release(&mosaic->tiles[t]);
    for (int f = 0; f < MOSAIC_FIELDS; f++) {
        free(mosaic->fields[f].own);
        free(mosaic->fields[f].borrowed);
    }
    loan_release(&mosaic->loan);
    free(mosaic->tiles);
    free(mosaic->tallies);
}

static void copy(const struct mosaic_site *site, enum mosaic_field field, struct box box,
                 void *reals, bool storing) {
    const struct mosaic *mosaic = site->mosaic;
    const struct tiling *tiling = mosaic->tiling;
    const int64_t width = tiling->axis[TILE_X].field;
    int64_t low[TILE_AXES];
    for (int axis = 0; axis < TILE_AXES; axis++)
        low[axis] = site->origin[axis] + box.low[axis] - tiling->shape.free.low[axis];
    EACH_ROW (row, &tiling->shape, box) {
        const void *line = loan_row(&mosaic->loan, mosaic->fields[field], low[TILE_Y] + row.y);
        const int64_t slice = int_wrap(low[TILE_Z] + row.z, tiling->axis[TILE_Z].field) * width;
        for (int64_t done = 0, run = 0; done < box.size[TILE_X]; done += run) {
            const int64_t x = int_wrap(low[TILE_X] + done, width);
            void *shared = real_at(mosaic->backend, line, slice + x);
            void *local = real_at(mosaic->backend, reals, row.at + done);
            run = int_min(box.size[TILE_X] - done, width - x);
            memcpy(storing ? shared : local, storing ? local : shared,
                   (size_t)run * real_size(mosaic->backend));
        }
    }
}

void mosaic_load(const struct mosaic_site *site, enum mosaic_field field, struct box box,
                 void *reals) {
    copy(site, field, box, reals, false);
}

void mosaic_store(const struct mosaic_site *site, enum mosaic_field field, const void *reals) {
    copy(site, field, site->own, (void *)reals, true);
}

void mosaic_load_data(const struct mosaic_site *site) {
    const struct box box = site->mosaic->tiling->shape.data;
    mosaic_load(site, MOSAIC_EXPOSURE, box, site->tile->data.exposure);
    mosaic_load(site, MOSAIC_DATUM, box, site->tile->data.excess);
    mosaic_load(site, MOSAIC_PEDESTAL, box, site->tile->data.variance);
}

struct layout {
    const struct tiling *tiling;
    const double *shift;
    int64_t count[TILE_AXES];
};

/* Within the field, even once shifted. */
static int64_t origin_of(const struct layout *layout, int axis, int64_t index) {
    const struct tiling_axis along = layout->tiling->axis[axis];
    if (!layout->shift)
        return index * layout->tiling->shape.free.size[axis];
    const int64_t cell = along.field / along.cells;
    return tiling_origin(along, index) + (int64_t)(layout->shift[axis] * (double)cell);
}

static int size_of(const struct layout *layout, int axis, int64_t index) {
    const int side = layout->tiling->shape.free.size[axis];
    return layout->shift ? side
                         : (int)int_min(side, layout->tiling->axis[axis].field - index * side);
}

/* Sets how far each rank's tiles reach, and returns this rank's rows of tiles. */
static struct share deal(const struct layout *layout, const struct loan *loan) {
    struct share mine = {0};
    int64_t next = 0;
    for (int rank = 0; rank < comm_size(loan->slab.comm); rank++) {
        const int64_t end = slab_first_strip(&loan->slab, rank + 1);
        const int64_t first = next;
        loan->beyond[rank] = 0;
        for (; next < layout->count[TILE_Y] && origin_of(layout, TILE_Y, next) < end; next++)
            loan->beyond[rank] = int_max(0, origin_of(layout, TILE_Y, next) +
                                                layout->tiling->shape.free.size[TILE_Y] - end);
        if (rank == comm_rank(loan->slab.comm))
            mine = (struct share){first, next};
    }
    return mine;
}

static struct mosaic_site site_of(const struct mosaic *mosaic, const struct layout *layout,
                                  int64_t number) {
    const int64_t *count = layout->count;
    const int64_t index[TILE_AXES] = {number / count[TILE_X] % count[TILE_Z],
                                      number / count[TILE_X] / count[TILE_Z],
                                      number % count[TILE_X]};
    struct mosaic_site site = {mosaic, &mosaic->tiles[omp_get_thread_num()], number,
                               .own = mosaic->tiling->shape.free};
    for (int axis = 0; axis < TILE_AXES; axis++) {
        site.origin[axis] = origin_of(layout, axis, index[axis]);
        site.own.size[axis] = size_of(layout, axis, index[axis]);
    }
    return site;
}

/* The last tiles of a pass without gutters overlap the first, whose rows they must not give back.
 */
static void give_back(const struct mosaic *mosaic, const struct mosaic_pass *pass) {
    const struct loan *loan = &mosaic->loan;
    for (int rank = 0; !pass->shift && rank < comm_size(loan->slab.comm); rank++)
        loan->beyond[rank] = int_min(
            loan->beyond[rank], loan->slab.grid.y.padded - slab_first_strip(&loan->slab, rank + 1));
    for (int f = 0; f < MOSAIC_FIELDS; f++)
        if (pass->stores >> f & 1)
            loan_return(loan, mosaic->fields[f]);
}

void mosaic_run(const struct mosaic *mosaic, const struct mosaic_pass *pass,
                double totals[MOSAIC_TALLIES]) {
    struct layout layout = {mosaic->tiling, .shift = pass->shift};
    for (int axis = 0; axis < TILE_AXES; axis++)
        layout.count[axis] =
            pass->shift ? mosaic->tiling->axis[axis].cells : tiles_along(mosaic->tiling, axis);
    const struct share rows = deal(&layout, &mosaic->loan);
    for (int f = 0; f < MOSAIC_FIELDS; f++)
        if (pass->loads >> f & 1)
            loan_fetch(&mosaic->loan, mosaic->fields[f]);

    const int64_t in_a_row = layout.count[TILE_Z] * layout.count[TILE_X];
    const int64_t mine = (rows.end - rows.first) * in_a_row;
    memset(mosaic->tallies, 0, (size_t)mine * MOSAIC_TALLIES * sizeof(double));
#pragma omp parallel for schedule(dynamic) num_threads(mosaic->threads)
    for (int64_t i = 0; i < mine; i++) {
        const struct mosaic_site site = site_of(mosaic, &layout, rows.first * in_a_row + i);
        pass->visit(pass->context, &site, mosaic->tallies + i * MOSAIC_TALLIES);
    }
    give_back(mosaic, pass);
    comm_sum_table(mosaic->loan.slab.comm, mosaic->tallies, mine, MOSAIC_TALLIES, totals);
}
