#include "model/pilot.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "model/patch_filter.h"

#include <omp.h>
#include <string.h>

enum {
    MARGIN = 16, /* of context around the core of a tile, which is the part that is kept */
    CORE = TILE_SIDE - 2 * MARGIN,
    TILE_ARRAYS = 4,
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

static int64_t piece_holding(int64_t pixels, int64_t pixel) {
    return ((pixel + 1) * int_ceil_divide(pixels, CORE) - 1) / pixels;
}

struct pilot {
    const struct image_source *noisy;
    struct units units;
    MPI_Comm team;
    struct simd_backend backend;
    int threads;
    void *tiles;   /* TILE_ARRAYS for each thread */
    double *input; /* a row of tiles */
    /* The first row of tiles is kept beside the latest, because the grid's padding mirrors it. */
    double *output[2];
    int64_t held[2];
};

static void filter_tile(const struct pilot *pilot, struct piece rows, struct piece columns,
                        double *output) {
    const struct simd_backend backend = pilot->backend;
    const int64_t width = pilot->noisy->width;
    void *array[TILE_ARRAYS];
    for (int64_t a = 0; a < TILE_ARRAYS; a++)
        array[a] = real_at(backend, pilot->tiles,
                           (a + (int64_t)omp_get_thread_num() * TILE_ARRAYS) * TILE_VALUES);
    memset(array[0], 0, TILE_VALUES * real_size(backend));
    for (int64_t y = 0; y < rows.length; y++)
        for (int64_t x = 0; x < columns.length; x++)
            real_set(backend, array[0], y * TILE_STRIDE + x,
                     (pilot->input[y * width + columns.first + x] - pilot->units.offset) /
                         pilot->units.unit);

    struct tile tile = {.height = rows.length,
                        .width = columns.length,
                        .wanted = {{0, rows.length}, {0, columns.length}},
                        .noisy = array[0],
                        .result = array[1],
                        .weights = array[2]};
    patch_filter_for(backend)->apply(&tile);
    tile.guide = array[1];
    tile.result = array[3];
    tile.wanted[0] = rows.core;
    tile.wanted[1] = columns.core;
    patch_filter_for(backend)->apply(&tile);

    for (int64_t y = rows.core.first; y < rows.core.end; y++)
        for (int64_t x = columns.core.first; x < columns.core.end; x++)
            output[(y - rows.core.first) * width + columns.first + x] =
                real_get(backend, tile.result, y * TILE_STRIDE + x);
}

static nshmc_status filter_tile_row(const struct pilot *pilot, struct piece rows, double *output,
                                    nshmc_error *error) {
    const int64_t width = pilot->noisy->width;
    const int64_t values = (rows.core.end - rows.core.first) * width;
    source_read(pilot->noisy, rows.first, rows.length, pilot->input, error);
    if (comm_agree(pilot->team, error))
        return error->status;
    memset(output, 0, (size_t)values * sizeof *output);
    const int rank = comm_rank(pilot->team);
    const int ranks = comm_size(pilot->team);
#pragma omp parallel for schedule(dynamic) num_threads(pilot->threads)
    for (int64_t index = rank; index < int_ceil_divide(width, CORE); index += ranks)
        filter_tile(pilot, rows, piece_of(width, index), output);
    comm_sum(pilot->team, output, values);
    return NSHMC_OK;
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    struct pilot *pilot = source->state;
    const int64_t index = piece_holding(source->height, row);
    const struct piece rows = piece_of(source->height, index);
    const bool later = index > 0;
    if (pilot->held[later] != index && filter_tile_row(pilot, rows, pilot->output[later], error))
        return error->status;
    pilot->held[later] = index;
    memcpy(pixels, pilot->output[later] + (row - rows.first - rows.core.first) * source->width,
           (size_t)source->width * sizeof *pixels);
    return NSHMC_OK;
}

static void close_pilot(void *state) {
    struct pilot *pilot = state;
    free(pilot->tiles);
    free(pilot->input);
    free(pilot->output[0]);
    free(pilot->output[1]);
    free(pilot);
}

nshmc_status pilot_open(struct image_source *pilot, const struct image_source *noisy,
                        struct units units, MPI_Comm team, struct simd_backend backend, int threads,
                        nshmc_error *error) {
    *pilot = (struct image_source){
        .height = noisy->height, .width = noisy->width, .planes = 1, .read_row = read_row};
    struct pilot *state = memory_alloc(1, sizeof *state, error);
    if (state) {
        *state = (struct pilot){noisy, units, team, backend, threads, .held = {-1, -1}};
        state->tiles =
            memory_alloc((int64_t)threads * TILE_ARRAYS * TILE_VALUES, real_size(backend), error);
        state->input =
            memory_alloc(int_min(noisy->height, TILE_SIDE) * noisy->width, sizeof(double), error);
        for (int i = 0; i < 2; i++)
            state->output[i] =
                memory_alloc(int_min(noisy->height, CORE) * noisy->width, sizeof(double), error);
        pilot->state = state;
        pilot->close = close_pilot;
    }
    return comm_agree(team, error);
}

double pilot_bytes(int64_t height, int64_t width) {
    return (double)((int_min(height, TILE_SIDE) + 2 * int_min(height, CORE)) * width) *
           sizeof(double);
}
