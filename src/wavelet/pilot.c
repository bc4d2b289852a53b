#include "wavelet/pilot.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "wavelet/pilot_tiling.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum { TILES_A_THREAD = 4, SUMS = 2 * RISK_BANDS };

/* A row of a tile's core: the sums of the layers from PILOT_VARIANCE to PILOT_SCALE, and then room
 * for PILOT_CORE reals of each layer that is kept. */
struct record {
    double sums[SUMS];
    char reals[];
};

static size_t record_bytes(const struct pilot_task *task) {
    size_t bytes = sizeof(struct record);
    for (int layer = 0; layer < PILOT_LAYERS; layer++)
        bytes += pilot_keeps(task, layer) ? PILOT_CORE * real_size(task->backend) : 0;
    return bytes;
}

struct pilot {
    const struct pilot_request *request;
    struct pilot_tiling tiling;
    void *const *layers;
    struct pilot_tile *tiles; /* one for each thread */
    int64_t loaded;           /* the row of tiles in the next three, or -1 */
    double *pixels;
    double *levels;
    double *neighbours;
    struct pilot_movie movie;
    char *made;   /* the records of a round */
    bool *wanted; /* which of its tiles no earlier run has kept */
    double *sums; /* as [sum][row of the slab][tile] */
};

/* True if any pixel is missing. */
static bool load_tile(const struct pilot *pilot, struct piece columns, struct pilot_tile *tile) {
    const struct pilot_request *request = pilot->request;
    bool gappy = false;
    EACH_PIXEL (tile->whole, y, x) {
        const int64_t at = y * request->pixels->width + columns.first + x;
        tile->pixels.at[y][x] = (pilot->pixels[at] - request->units.offset) / request->units.unit;
        gappy |= isnan(pilot->pixels[at]);
        tile->levels.at[y][x] = isnan(pilot->pixels[at]) ? NAN
                                : pilot->levels          ? pilot->levels[at] / request->units.unit
                                                         : 1;
    }
    for (int i = 0; i < request->task.neighbours; i++) {
        const double *rows =
            pilot->neighbours + (int64_t)i * tile->whole.rows.end * request->pixels->width;
        EACH_PIXEL (tile->whole, y, x)
            tile->neighbours[i].at[y][x] =
                (rows[y * request->pixels->width + columns.first + x] - request->units.offset) /
                request->units.unit;
    }
    return gappy;
}

static void pack_row(const struct pilot_task *task, const struct pilot_tile *tile, int y,
                     struct record *record) {
    const struct tile_range core = tile->core.columns;
    int64_t at = 0;
    for (int layer = 0; layer < PILOT_LAYERS; layer++) {
        const struct pilot_array *array = tile->layers[layer];
        for (int x = core.first; x < core.end && pilot_keeps(task, layer); x++)
            real_set(task->backend, record->reals, at + x - core.first,
                     array ? array->at[y][x] : 1);
        at += pilot_keeps(task, layer) ? PILOT_CORE : 0;
    }
    for (int s = 0; s < SUMS && task->judged; s++) {
        record->sums[s] = 0;
        for (int x = core.first; x < core.end; x++) {
            const double value = tile->layers[PILOT_VARIANCE + s]->at[y][x];
            record->sums[s] += task->backend.single ? (float)value : value;
        }
    }
}

static void filter_tile(const struct pilot *pilot, struct patch patch, char *records) {
    const struct piece rows = patch.rows;
    const struct piece columns = patch.columns;
    const struct pilot_request *request = pilot->request;
    const int64_t width = request->pixels->width;
    struct pilot_tile *tile = &pilot->tiles[omp_get_thread_num()];
    tile->whole = (struct extent){{0, rows.length}, {0, columns.length}};
    tile->core = (struct extent){rows.core, columns.core};
    /* No two tiles start within a margin of each other. The seed has no part in the prior. */
    const int64_t number = rows.first / PILOT_MARGIN * int_ceil_divide(width, PILOT_MARGIN) +
                           columns.first / PILOT_MARGIN;
    tile->key = (struct random_key){{{0, 0}}, number, RANDOM_PILOT};
    struct pilot_task task = request->task;
    task.uneven = load_tile(pilot, columns, tile) || request->levels || task.frames > 0;
    tile->layers[PILOT_SCALE] = NULL;
    tile->layers[PILOT_RESIDUAL] = &tile->risk.residual;
    pilot_movie_blend(&pilot->movie, columns.first, tile);
    pilot_tile_filter(tile, &task);
    pilot_movie_add_bias(&pilot->movie, tile);
    for (int y = rows.core.first; y < rows.core.end; y++, records += pilot->tiling.record_bytes)
        pack_row(&request->task, tile, y, (struct record *)records);
}

static nshmc_status load_rows(struct pilot *pilot, int64_t tile, nshmc_error *error) {
    const struct pilot_request *request = pilot->request;
    const struct piece rows = pilot_tiling_patch(&pilot->tiling, tile).rows;
    if (pilot->loaded == tile / pilot->tiling.across)
        return error->status;
    pilot->loaded = tile / pilot->tiling.across;
    source_read(request->pixels, rows.first, rows.length, pilot->pixels, error);
    if (request->levels)
        source_read(request->levels, rows.first, rows.length, pilot->levels, error);
    pilot_movie_read(&pilot->movie, rows.first, rows.length, error);
    for (int64_t i = 0; i < request->task.neighbours; i++)
        source_read(&request->neighbours[i], rows.first, rows.length,
                    pilot->neighbours + i * rows.length * request->pixels->width, error);
    return error->status;
}

/* Some tiles of one row of them. */
static void make_tiles(struct pilot *pilot, struct share run, char *made, nshmc_error *error) {
    struct watch *watch = pilot->request->watch;
    const size_t size = PILOT_CORE * pilot->tiling.record_bytes;
    const int64_t first_item = pilot->request->plane * pilot->tiling.tiles + run.first;
    bool any = false;
    for (int64_t i = 0; i < run.end - run.first; i++)
        any |= pilot->wanted[i] =
            !watch || !watch->recall(watch, first_item + i, made + (size_t)i * size, size);
    if (!any || load_rows(pilot, run.first, error))
        return;
#pragma omp parallel for schedule(dynamic) num_threads(pilot->request->threads)
    for (int64_t i = 0; i < run.end - run.first; i++) {
        if (pilot->wanted[i])
            filter_tile(pilot, pilot_tiling_patch(&pilot->tiling, run.first + i),
                        made + (size_t)i * size);
        if (pilot->wanted[i] && watch)
            watch->keep(watch, first_item + i, made + (size_t)i * size, size);
    }
}

static void take_record(void *context, int64_t tile, int64_t row, const void *bytes) {
    const struct pilot *pilot = context;
    const struct record *record = bytes;
    const struct slab *slab = pilot->tiling.slab;
    const struct pilot_task *task = &pilot->request->task;
    const struct piece columns = pilot_tiling_patch(&pilot->tiling, tile).columns;
    const char *reals = record->reals;
    for (int layer = 0; layer < PILOT_LAYERS; layer++) {
        if (!pilot_keeps(task, layer))
            continue;
        memcpy(real_at(task->backend, pilot->layers[layer],
                       row * slab->grid.x.padded + columns.first + columns.core.first),
               reals, (size_t)(columns.core.end - columns.core.first) * real_size(task->backend));
        reals += PILOT_CORE * real_size(task->backend);
    }
    for (int s = 0; s < SUMS && row < slab->image_rows; s++)
        pilot->sums[(s * slab->rows + row) * pilot->tiling.across + tile % pilot->tiling.across] =
            record->sums[s];
}

static void run_round(struct pilot *pilot, int64_t round, nshmc_error *error) {
    const struct pilot_tiling *tiling = &pilot->tiling;
    const struct share share = pilot_tiling_share(tiling, comm_rank(tiling->team), round);
    for (struct share run = {share.first, 0}; run.first < share.end; run.first = run.end) {
        run.end = int_min(share.end, (run.first / tiling->across + 1) * tiling->across);
        make_tiles(pilot, run,
                   pilot->made +
                       (size_t)(run.first - share.first) * PILOT_CORE * tiling->record_bytes,
                   error);
    }
    struct watch *watch = pilot->request->watch;
    if (watch && round + 1 < pilot_tiling_rounds(tiling)) {
        watch->done = (double)(round + 1) / (double)pilot_tiling_rounds(tiling);
        watch->poll(watch, error);
    }
    pilot_tiling_deliver(tiling, round, pilot->made, take_record, pilot, error);
}

static void correct_variances(const struct pilot *pilot, double *table) {
    const struct slab *slab = pilot->tiling.slab;
    double *sums = pilot->sums;
    for (int64_t row = 0; row < SUMS * slab->rows; row++) {
        double sum = 0;
        for (int64_t tile = 0; tile < pilot->tiling.across; tile++)
            sum += sums[row * pilot->tiling.across + tile];
        sums[row] = sum;
    }
    const struct pilot_task *task = &pilot->request->task;
    const double pixels = (double)(slab->grid.y.image * slab->grid.x.image);
    for (int band = 0; band < RISK_BANDS; band++) {
        const double variance = slab_sum_rows(slab, sums + band * slab->rows, table);
        const double surplus = slab_sum_rows(slab, sums + (RISK_BANDS + band) * slab->rows, table);
        const double factor =
            risk_correction(task->method, band, variance / pixels, surplus / pixels,
                            pixels / (task->noise ? task->noise->area : 1), task->relative_error);
        void *layer = pilot->layers[PILOT_VARIANCE + band];
        for (int64_t i = 0; i < slab_pixels(slab); i++)
            real_set(task->backend, layer, i, factor * real_get(task->backend, layer, i));
    }
}

nshmc_status pilot_make(const struct pilot_request *request, const struct slab *slab, MPI_Comm team,
                        void *const layers[PILOT_LAYERS], nshmc_error *error) {
    const int64_t height = slab->grid.y.image;
    const int64_t width = slab->grid.x.image;
    struct pilot pilot = {request,
                          pilot_tiling_make(slab, team, TILES_A_THREAD * request->threads,
                                            record_bytes(&request->task)),
                          layers, .loaded = -1};
    pilot.tiles =
        memory_alloc_threaded(request->threads, sizeof *pilot.tiles, request->threads, error);
    pilot.pixels = memory_alloc(int_min(height, TILE_SIDE) * width, sizeof(double), error);
    if (request->levels)
        pilot.levels = memory_alloc(int_min(height, TILE_SIDE) * width, sizeof(double), error);
    const int64_t neighbours = request->task.neighbours;
    pilot.neighbours =
        memory_alloc(neighbours * int_min(height, TILE_SIDE) * width, sizeof(double), error);
    struct pilot_array *arrays = memory_alloc(neighbours * request->threads, sizeof *arrays, error);
    void *scratch = memory_alloc((int64_t)request->threads * PATCH_SCRATCH,
                                 real_size(request->task.backend), error);
    for (int64_t t = 0; t < request->threads && !error->status; t++) {
        pilot.tiles[t].neighbours = arrays + t * neighbours;
        pilot.tiles[t].scratch = real_at(request->task.backend, scratch, t * PATCH_SCRATCH);
    }
    pilot.movie = pilot_movie_make(request->frames, request->task.frames, request->units,
                                   request->threads, error);
    const int64_t batch = int_min(pilot.tiling.batch, pilot.tiling.tiles);
    pilot.made = memory_alloc_threaded(batch * PILOT_CORE, pilot.tiling.record_bytes,
                                       request->threads, error);
    pilot.wanted = memory_alloc(batch, sizeof *pilot.wanted, error);
    pilot.sums = memory_alloc(SUMS * slab->rows * pilot.tiling.across, sizeof *pilot.sums, error);
    double *table = memory_alloc(grid_strips(&slab->grid), sizeof *table, error);
    comm_agree(team, error);
    for (int64_t round = 0; round < pilot_tiling_rounds(&pilot.tiling) && !error->status; round++)
        run_round(&pilot, round, error);
    for (int layer = 0; layer < PILOT_LAYERS && !error->status; layer++)
        if (pilot_keeps(&request->task, layer))
            slab_pad_rows(slab, request->task.backend, layers[layer]);
    if (!error->status && request->task.judged)
        correct_variances(&pilot, table);
    free(pilot.tiles);
    free(pilot.pixels);
    free(pilot.levels);
    free(pilot.neighbours);
    free(arrays);
    free(scratch);
    pilot_movie_release(&pilot.movie);
    free(pilot.made);
    free(pilot.wanted);
    free(pilot.sums);
    free(table);
    return error->status;
}

double pilot_bytes(const struct pilot_task *task, const struct grid *grid, int threads) {
    const int64_t input = int_min(grid->y.image, TILE_SIDE) * (1 + task->uneven + task->neighbours);
    const double round = 3.0 * TILES_A_THREAD * threads * PILOT_CORE * (double)record_bytes(task);
    return (double)input * sizeof(double) * (double)grid->x.image + round +
           pilot_movie_bytes(task->frames, grid->y.image, grid->x.image, threads) +
           (double)threads *
               (double)(sizeof(struct pilot_tile) + PATCH_SCRATCH * real_size(task->backend) +
                        (size_t)task->neighbours * sizeof(struct pilot_array));
}
