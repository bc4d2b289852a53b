#include "pilot/pilot.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum {
    MARGIN = 16, /* of context around the core of a tile, which is the part that is kept */
    CORE = TILE_SIDE - 2 * MARGIN,
};

/* A tile along one axis, in the image's pixels. */
struct piece {
    int64_t first;
    int length;
    struct tile_range core; /* from `first` */
};

static struct piece piece_of(int64_t pixels, int64_t index) {
    const int64_t pieces = int_ceil_divide(pixels, CORE);
    const int64_t begin = int_share_start(pixels, index, pieces);
    const int64_t end = int_share_start(pixels, index + 1, pieces);
    const int64_t first = int_max(0, begin - MARGIN);
    return (struct piece){first,
                          (int)(int_min(pixels, end + MARGIN) - first),
                          {(int)(begin - first), (int)(end - first)}};
}

static int layers_of(const struct pilot_task *task) {
    return task->uneven ? PILOT_LAYERS : task->judged ? PILOT_SCALE : 1;
}

struct pilot {
    const struct pilot_request *request;
    const struct slab *slab;
    MPI_Comm team;
    int layers;
    struct pilot_tile *tiles; /* one for each thread */
    double *pixels;           /* a row of tiles, like the next three */
    double *levels;
    double *neighbours;
    void *output; /* reals, as [row][layer][column] */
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
                                : request->levels        ? pilot->levels[at] / request->units.unit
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

static void filter_tile(const struct pilot *pilot, struct piece rows, struct piece columns) {
    const struct pilot_request *request = pilot->request;
    const int64_t width = request->pixels->width;
    struct pilot_tile *tile = &pilot->tiles[omp_get_thread_num()];
    tile->whole = (struct extent){{0, rows.length}, {0, columns.length}};
    tile->core = (struct extent){rows.core, columns.core};
    /* No two tiles start within a margin of each other. The seed has no part in the prior. */
    const int64_t number =
        rows.first / MARGIN * int_ceil_divide(width, MARGIN) + columns.first / MARGIN;
    tile->key = (struct random_key){{{0, 0}}, number, RANDOM_PILOT};
    struct pilot_task task = request->task;
    task.uneven = load_tile(pilot, columns, tile) || request->levels;
    tile->layers[PILOT_SCALE] = NULL;
    tile->layers[PILOT_RESIDUAL] = &tile->risk.residual;
    pilot_tile_filter(tile, &task);
    for (int layer = 0; layer < pilot->layers; layer++)
        EACH_PIXEL (tile->core, y, x)
            real_set(task.backend, pilot->output,
                     ((int64_t)(y - rows.core.first) * pilot->layers + layer) * width +
                         columns.first + x,
                     tile->layers[layer] ? tile->layers[layer]->at[y][x] : 1);
}

static nshmc_status filter_tile_row(const struct pilot *pilot, struct piece rows,
                                    nshmc_error *error) {
    const struct pilot_request *request = pilot->request;
    const struct simd_backend backend = request->task.backend;
    const int64_t width = request->pixels->width;
    const int64_t row_values = pilot->layers * width;
    source_read(request->pixels, rows.first, rows.length, pilot->pixels, error);
    if (request->levels)
        source_read(request->levels, rows.first, rows.length, pilot->levels, error);
    for (int64_t i = 0; i < request->task.neighbours; i++)
        source_read(&request->neighbours[i], rows.first, rows.length,
                    pilot->neighbours + i * rows.length * width, error);
    if (comm_agree(pilot->team, error))
        return error->status;
    const int64_t values = (rows.core.end - rows.core.first) * row_values;
    memset(pilot->output, 0, (size_t)values * real_size(backend));
    const int rank = comm_rank(pilot->team);
    const int ranks = comm_size(pilot->team);
#pragma omp parallel for schedule(dynamic) num_threads(request->threads)
    for (int64_t index = rank; index < int_ceil_divide(width, CORE); index += ranks)
        filter_tile(pilot, rows, piece_of(width, index));
    comm_sum_reals(pilot->team, backend, pilot->output, values);
    return NSHMC_OK;
}

/* Each row of tiles is filtered once, for all the slab's rows that show it. `sums` gets those of
 * each of the image's rows, for the layers from PILOT_VARIANCE to PILOT_SCALE. */
static void spread_tile_row(const struct pilot *pilot, int64_t index, void *const layers[],
                            double *sums, nshmc_error *error) {
    const struct slab *slab = pilot->slab;
    const struct simd_backend backend = pilot->request->task.backend;
    const struct grid_axis columns = slab->grid.x;
    const struct piece rows = piece_of(slab->grid.y.image, index);
    bool filtered = false;
    for (int64_t row = 0; row < slab->rows; row++) {
        const int64_t y =
            grid_axis_source(slab->grid.y, slab->first_row + row) - rows.first - rows.core.first;
        if (y < 0 || y >= rows.core.end - rows.core.first)
            continue;
        if (!filtered && filter_tile_row(pilot, rows, error))
            return;
        filtered = true;
        for (int layer = 0; layer < pilot->layers; layer++) {
            const void *from =
                real_at(backend, pilot->output, (y * pilot->layers + layer) * columns.image);
            if (layers[layer])
                slab_set_row(slab, backend, from, row, layers[layer]);
            if (layer >= PILOT_VARIANCE && layer < PILOT_SCALE && row < slab->image_rows)
                for (int64_t x = 0; x < columns.image; x++)
                    sums[(layer - PILOT_VARIANCE) * slab->rows + row] += real_get(backend, from, x);
        }
    }
}

static void correct_variances(const struct pilot *pilot, const double *sums, double *table,
                              void *const layers[]) {
    const struct slab *slab = pilot->slab;
    const struct pilot_task *task = &pilot->request->task;
    const double pixels = (double)(slab->grid.y.image * slab->grid.x.image);
    for (int band = 0; band < RISK_BANDS; band++) {
        const double variance = slab_sum_rows(slab, sums + band * slab->rows, table);
        const double surplus = slab_sum_rows(slab, sums + (RISK_BANDS + band) * slab->rows, table);
        const double factor =
            risk_correction(band, variance / pixels, surplus / pixels, pixels, task->doubt);
        void *layer = layers[PILOT_VARIANCE + band];
        for (int64_t i = 0; i < slab_pixels(slab); i++)
            real_set(task->backend, layer, i, factor * real_get(task->backend, layer, i));
    }
}

nshmc_status pilot_make(const struct pilot_request *request, const struct slab *slab, MPI_Comm team,
                        void *const layers[PILOT_LAYERS], nshmc_error *error) {
    const int64_t height = slab->grid.y.image;
    const int64_t width = slab->grid.x.image;
    struct pilot pilot = {request, slab, team, .layers = layers_of(&request->task)};
    pilot.tiles = memory_alloc(request->threads, sizeof *pilot.tiles, error);
    pilot.pixels = memory_alloc(int_min(height, TILE_SIDE) * width, sizeof(double), error);
    if (request->levels)
        pilot.levels = memory_alloc(int_min(height, TILE_SIDE) * width, sizeof(double), error);
    const int64_t neighbours = request->task.neighbours;
    pilot.neighbours =
        memory_alloc(neighbours * int_min(height, TILE_SIDE) * width, sizeof(double), error);
    struct plate *plates = memory_alloc(neighbours * request->threads, sizeof *plates, error);
    for (int t = 0; t < request->threads && !error->status; t++)
        pilot.tiles[t].neighbours = plates + t * neighbours;
    pilot.output = memory_alloc(int_min(height, CORE) * pilot.layers * width,
                                real_size(request->task.backend), error);
    double *sums = memory_alloc(slab->rows * 2 * RISK_BANDS, sizeof *sums, error);
    double *table = memory_alloc(grid_strips(&slab->grid), sizeof *table, error);
    comm_agree(team, error);
    for (int64_t index = 0; index < int_ceil_divide(height, CORE) && !error->status; index++)
        spread_tile_row(&pilot, index, layers, sums, error);
    if (!comm_agree(slab->comm, error) && request->task.judged)
        correct_variances(&pilot, sums, table, layers);
    free(pilot.tiles);
    free(pilot.pixels);
    free(pilot.levels);
    free(pilot.neighbours);
    free(plates);
    free(pilot.output);
    free(sums);
    free(table);
    return error->status;
}

double pilot_bytes(const struct pilot_task *task, const struct grid *grid, int threads) {
    const int64_t input = int_min(grid->y.image, TILE_SIDE) * (1 + task->uneven + task->neighbours);
    const int64_t output = int_min(grid->y.image, CORE) * layers_of(task);
    return ((double)input * sizeof(double) + (double)output * (double)real_size(task->backend)) *
               (double)grid->x.image +
           (double)threads * (double)(sizeof(struct pilot_tile) +
                                      (size_t)task->neighbours * sizeof(struct plate));
}
