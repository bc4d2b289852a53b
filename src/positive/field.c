#include "positive/field.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <omp.h>
#include <string.h>

/* In a pass without gutters, which has the most tiles. */
static int64_t tiles_along(const struct tiling *tiling, int axis) {
    return int_ceil_divide(tiling->axis[axis].field, tiling->shape.free.size[axis]);
}

int field_useful_threads(const struct tiling *tiling, int threads) {
    return (int)int_min(threads, tiling->axis[TILE_Z].cells * tiling->axis[TILE_Y].cells *
                                     tiling->axis[TILE_X].cells);
}

nshmc_status field_layout_init(struct field_layout *layout, const struct tiling *tiling,
                               const struct slab *slab, struct simd_backend backend, int threads,
                               nshmc_error *error) {
    const struct box free_pixels = tiling->shape.free;
    const int64_t row_length = tiling->row_length;
    *layout = (struct field_layout){tiling,
                                    backend,
                                    .slab = &layout->ghosts.slab,
                                    row_length,
                                    slab->rows * row_length,
                                    field_useful_threads(tiling, threads)};
    ghost_rows_init(&layout->ghosts, slab, row_length * (int64_t)real_size(backend),
                    free_pixels.low[TILE_Y], free_pixels.size[TILE_Y], error);
    const int64_t rows_of_tiles = 1 + int_ceil_divide(slab->rows, free_pixels.size[TILE_Y]);
    layout->tallies =
        memory_alloc(rows_of_tiles * tiles_along(tiling, TILE_Z) * tiles_along(tiling, TILE_X),
                     PASS_TALLIES * sizeof(double), error);
    return error->status;
}

void field_layout_release(struct field_layout *layout) {
    ghost_rows_release(&layout->ghosts);
    free(layout->tallies);
}

double field_bytes(const struct tiling *tiling, struct simd_backend backend, int64_t rows) {
    if (rows < tiling->axis[TILE_Y].field)
        rows += tiling->shape.window.size[TILE_Y];
    return (double)rows * (double)tiling->row_length * (double)real_size(backend);
}

struct field field_make(const struct field_layout *layout, nshmc_error *error) {
    const size_t size = real_size(layout->backend);
    return (struct field){
        layout, .array = {memory_alloc(layout->length, size, error),
                          memory_alloc(layout->ghosts.room * layout->row_length, size, error)}};
}

struct field field_make_uniform(const struct field_layout *layout, nshmc_error *error) {
    return (struct field){
        layout, {.own = memory_alloc(layout->row_length, real_size(layout->backend), error)}, true};
}

void field_release(struct field *field) {
    free(field->array.own);
    free(field->array.ghosts);
}

void field_clear(const struct field *field) {
    const struct field_layout *layout = field->layout;
#pragma omp parallel for schedule(static) num_threads(layout->threads)
    for (int64_t row = 0; row < layout->slab->rows; row++)
        memset(field_row(field, row), 0, (size_t)layout->ghosts.row_bytes);
}

void field_list_state(const struct field *field, const char *name, struct state_list *list) {
    const struct field_layout *layout = field->layout;
    slab_list_rows(layout->slab, name, state_type_of_reals(layout->backend.single),
                   field->array.own, layout->row_length, list);
}

static void copy(const struct field *field, const struct tile_site *site, struct box box,
                 void *reals, bool storing) {
    const struct field_layout *layout = field->layout;
    const struct tiling *tiling = layout->tiling;
    const int64_t width = tiling->axis[TILE_X].field;
    int64_t low[TILE_AXES];
    for (int axis = 0; axis < TILE_AXES; axis++)
        low[axis] = site->origin[axis] + box.low[axis] - tiling->shape.free.low[axis];
    EACH_ROW (row, &tiling->shape, box) {
        const void *line = ghost_rows_at(&layout->ghosts, field->array, low[TILE_Y] + row.y);
        const int64_t slice = int_wrap(low[TILE_Z] + row.z, tiling->axis[TILE_Z].field) * width;
        for (int64_t done = 0, run = 0; done < box.size[TILE_X]; done += run) {
            const int64_t x = int_wrap(low[TILE_X] + done, width);
            void *shared = real_at(layout->backend, line, slice + x);
            void *local = real_at(layout->backend, reals, row.at + done);
            run = int_min(box.size[TILE_X] - done, width - x);
            memcpy(storing ? shared : local, storing ? local : shared,
                   (size_t)run * real_size(layout->backend));
        }
    }
}

void field_load(const struct field *field, const struct tile_site *site, struct box box,
                void *reals) {
    copy(field, site, box, reals, false);
}

void field_store(const struct field *field, const struct tile_site *site, const void *reals) {
    copy(field, site, site->own, (void *)reals, true);
}

/* The tiles of one pass. */
struct tile_grid {
    const struct tiling *tiling;
    const double *shift;
    int64_t count[TILE_AXES];
};

/* Within the field, even once shifted. */
static int64_t origin_of(const struct tile_grid *tiles, int axis, int64_t index) {
    const struct tiling_axis along = tiles->tiling->axis[axis];
    if (!tiles->shift)
        return index * tiles->tiling->shape.free.size[axis];
    const int64_t cell = along.field / along.cells;
    return tiling_origin(along, index) + (int64_t)(tiles->shift[axis] * (double)cell);
}

static int size_of(const struct tile_grid *tiles, int axis, int64_t index) {
    const int side = tiles->tiling->shape.free.size[axis];
    return tiles->shift ? side : (int)int_min(side, tiles->tiling->axis[axis].field - index * side);
}

/* Sets how far each rank's tiles reach, and returns this rank's rows of tiles. */
static struct share assign_rows(const struct tile_grid *tiles, const struct ghost_rows *ghosts) {
    struct share mine = {0};
    int64_t next = 0;
    for (int rank = 0; rank < comm_size(ghosts->slab.comm); rank++) {
        const int64_t end = slab_first_strip(&ghosts->slab, rank + 1);
        const int64_t first = next;
        ghosts->beyond[rank] = 0;
        for (; next < tiles->count[TILE_Y] && origin_of(tiles, TILE_Y, next) < end; next++)
            ghosts->beyond[rank] = int_max(0, origin_of(tiles, TILE_Y, next) +
                                                  tiles->tiling->shape.free.size[TILE_Y] - end);
        if (rank == comm_rank(ghosts->slab.comm))
            mine = (struct share){first, next};
    }
    return mine;
}

static struct tile_site site_of(const struct tile_grid *tiles, int64_t number) {
    const int64_t *count = tiles->count;
    const int64_t index[TILE_AXES] = {number / count[TILE_X] % count[TILE_Z],
                                      number / count[TILE_X] / count[TILE_Z],
                                      number % count[TILE_X]};
    struct tile_site site = {omp_get_thread_num(), number, .own = tiles->tiling->shape.free};
    for (int axis = 0; axis < TILE_AXES; axis++) {
        site.origin[axis] = origin_of(tiles, axis, index[axis]);
        site.own.size[axis] = size_of(tiles, axis, index[axis]);
    }
    return site;
}

/* The last tiles of a pass without gutters overlap the first, whose rows they must not give back.
 */
static void return_ghost_rows(const struct field_layout *layout, const struct tile_pass *pass) {
    const struct ghost_rows *ghosts = &layout->ghosts;
    for (int rank = 0; !pass->shift && rank < comm_size(ghosts->slab.comm); rank++)
        ghosts->beyond[rank] =
            int_min(ghosts->beyond[rank],
                    ghosts->slab.grid.y.padded - slab_first_strip(&ghosts->slab, rank + 1));
    for (int f = 0; f < PASS_MOST_FIELDS && pass->stores[f]; f++)
        ghost_rows_return(ghosts, pass->stores[f]->array);
}

void tile_pass_run(const struct field_layout *layout, const struct tile_pass *pass,
                   double totals[PASS_TALLIES]) {
    struct tile_grid tiles = {layout->tiling, .shift = pass->shift};
    for (int axis = 0; axis < TILE_AXES; axis++)
        tiles.count[axis] =
            pass->shift ? layout->tiling->axis[axis].cells : tiles_along(layout->tiling, axis);
    const struct share rows = assign_rows(&tiles, &layout->ghosts);
    for (int f = 0; f < PASS_MOST_FIELDS && pass->loads[f]; f++)
        ghost_rows_fetch(&layout->ghosts, pass->loads[f]->array);

    const int64_t in_a_row = tiles.count[TILE_Z] * tiles.count[TILE_X];
    const int64_t mine = (rows.end - rows.first) * in_a_row;
    memset(layout->tallies, 0, (size_t)mine * PASS_TALLIES * sizeof(double));
#pragma omp parallel for schedule(dynamic) num_threads(layout->threads)
    for (int64_t i = 0; i < mine; i++) {
        const struct tile_site site = site_of(&tiles, rows.first * in_a_row + i);
        pass->visit(pass->context, &site, layout->tallies + i * PASS_TALLIES);
    }
    return_ghost_rows(layout, pass);
    comm_sum_table(layout->ghosts.slab.comm, layout->tallies, mine, PASS_TALLIES, totals);
}
