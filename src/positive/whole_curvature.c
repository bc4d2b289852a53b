/* The curvature prior over the whole field, in blocks that threads share. */
#include "positive/term.h"
#include "positive/whole_curvature_kernel.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <omp.h>
#include <string.h>

/* With these, a volume's planes take half a megabyte together. */
enum { MOST_SLICES = 20, MOST_COLUMNS = 80, MOST_COLUMNS_OF_A_PLANE = 1024 };
enum { SHORTEST_RUN = 24 }; /* of rows, since each run begins with 8 that complete none */

/* Blocks along Z and X, which are all of one size but for the last. */
struct blocks {
    int64_t count[TILE_AXES];
    int size[TILE_AXES];
    int64_t plane; /* its reals, at most */
};

struct whole_curvature {
    const struct energy *energy;
    const struct field *u;
    struct blocks blocks;
    int64_t scratch_length;
    void *scratch;    /* for each thread */
    double *energies; /* of each row of each block */
};

static struct tile_shape shape_of(const struct tiling *tiling, int slices, int columns) {
    const int around = tiling->shape.first_axis == TILE_Z ? CURVATURE_REACH : 0;
    const int64_t line = int_round_up(columns, WIDEST_VECTOR) + 2L * STREAM_SIDE;
    return (struct tile_shape){
        tiling->shape.first_axis, .free = {{around, 0, STREAM_SIDE}, {slices, 1, columns}},
        .stride = {line, 0, 1}, .count = (slices + 2 * around) * line + WIDEST_VECTOR};
}

static struct blocks blocks_of(const struct tiling *tiling) {
    const int64_t depth = tiling->axis[TILE_Z].field;
    const int64_t width = tiling->axis[TILE_X].field;
    const int64_t widest =
        tiling->shape.first_axis == TILE_Z ? MOST_COLUMNS : MOST_COLUMNS_OF_A_PLANE;
    struct blocks blocks = {0};
    blocks.size[TILE_Z] = (int)int_ceil_divide(depth, int_ceil_divide(depth, MOST_SLICES));
    blocks.size[TILE_X] =
        (int)int_round_up(int_ceil_divide(width, int_ceil_divide(width, widest)), WIDEST_VECTOR);
    blocks.count[TILE_Z] = int_ceil_divide(depth, blocks.size[TILE_Z]);
    blocks.count[TILE_X] = int_ceil_divide(width, blocks.size[TILE_X]);
    blocks.plane = shape_of(tiling, blocks.size[TILE_Z], blocks.size[TILE_X]).count;
    return blocks;
}

/* One plane is spare, since the kernel reads a little before the first. */
static int64_t scratch_length(const struct tiling *tiling) {
    return blocks_of(tiling).plane *
           (1 + STREAM_U_ROWS + curvature_stream_planes(TILE_AXES - tiling->shape.first_axis));
}

static double bytes(const struct tiling *tiling, struct simd_backend backend, int threads,
                    int64_t rows) {
    (void)rows;
    return (double)(threads * scratch_length(tiling)) * (double)real_size(backend);
}

static void *create(const struct energy *energy, const struct field *u, nshmc_error *error) {
    const struct field_layout *layout = u->layout;
    struct whole_curvature *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    const struct blocks blocks = blocks_of(layout->tiling);
    *own = (struct whole_curvature){
        energy,
        u,
        blocks,
        scratch_length(layout->tiling),
        memory_alloc(layout->threads * scratch_length(layout->tiling), real_size(layout->backend),
                     error),
        memory_alloc(layout->slab->rows * blocks.count[TILE_Z] * blocks.count[TILE_X],
                     sizeof(double), error)};
    return own;
}

static void destroy(void *self) {
    struct whole_curvature *own = self;
    free(own->scratch);
    free(own->energies);
    free(own);
}

enum purpose { GRADIENT, GRADIENT_AND_ENERGY, HESSIAN };

/* Some of this rank's rows of one block. */
struct run {
    int64_t z;
    int64_t x;
    struct share rows;
    double *energies; /* of the block's first row */
};

static void load_plane(const struct field *u, const struct run *run, const struct tile_shape *shape,
                       int64_t row, char *plane) {
    const struct field_layout *layout = u->layout;
    const int64_t depth = layout->tiling->axis[TILE_Z].field;
    const int64_t width = layout->tiling->axis[TILE_X].field;
    const int64_t size = (int64_t)real_size(layout->backend);
    const char *from = ghost_rows_at(&layout->ghosts, u->array, layout->slab->first_row + row);
    const int64_t first_x = int_wrap(run->x - STREAM_SIDE, width);
    int64_t z = int_wrap(run->z - shape->free.low[TILE_Z], depth);
    for (int line = 0; line < shape->free.size[TILE_Z] + 2 * shape->free.low[TILE_Z]; line++) {
        for (int64_t x = first_x, left = shape->stride[TILE_Z]; left > 0; x = 0) {
            const int64_t count = int_min(left, width - x);
            memcpy(plane, from + (z * width + x) * size, (size_t)(count * size));
            plane += count * size;
            left -= count;
        }
        z = z + 1 < depth ? z + 1 : 0;
    }
}

static void add_energy(const struct run *run, int64_t row, double energy) {
    if (row >= run->rows.first && row < run->rows.end)
        run->energies[row] += energy;
}

static void stream_run(const struct whole_curvature *own, const struct run *run,
                       enum purpose purpose, const struct field *out) {
    const struct field_layout *layout = own->u->layout;
    const struct simd_backend backend = layout->backend;
    const struct whole_curvature_kernel *kernel = whole_curvature_kernel_for(backend);
    const struct tiling_axis *axis = layout->tiling->axis;
    const int lag = purpose == HESSIAN ? CURVATURE_REACH - 1 : CURVATURE_REACH;
    struct curvature_stream stream = {
        curvature_prior_of(own->energy),
        shape_of(layout->tiling,
                 (int)int_min(own->blocks.size[TILE_Z], axis[TILE_Z].field - run->z),
                 (int)int_min(own->blocks.size[TILE_X], axis[TILE_X].field - run->x)),
        .out_stride = axis[TILE_X].field};
    void *planes =
        real_at(backend, own->scratch, omp_get_thread_num() * own->scratch_length + WIDEST_VECTOR);
    const int64_t first_needed = int_max(
        0, (run->z - stream.shape.free.low[TILE_Z]) * stream.out_stride + run->x - STREAM_SIDE);
    stream.scratch = real_at(backend, planes, STREAM_U_ROWS * stream.shape.count);
    for (int64_t row = run->rows.first - lag; row < run->rows.end + lag; row++, stream.rows++) {
        void *newest = real_at(backend, planes, stream.rows % STREAM_U_ROWS * stream.shape.count);
        load_plane(own->u, run, &stream.shape, row, newest);
        memmove(stream.u, stream.u + 1, (STREAM_U_ROWS - 1) * sizeof *stream.u);
        stream.u[STREAM_U_ROWS - 1] = newest;
        if (row - lag >= run->rows.first)
            stream.out =
                real_at(backend, field_row(out, row - lag), run->z * stream.out_stride + run->x);
        if (row + 1 < layout->slab->rows && row + 1 >= 0)
            stream.next_u = real_at(backend, field_row(own->u, row + 1), first_needed);
        if (purpose == GRADIENT) {
            kernel->add_gradient(&stream);
        } else if (purpose == HESSIAN) {
            kernel->add_hessian(&stream);
        } else {
            const struct stream_energies energies = kernel->add_gradient_and_measure(&stream);
            add_energy(run, row - 2, energies.patches);
            add_energy(run, row - 3, energies.kinks);
        }
    }
}

/* A block's rows are divided only until each thread can have as many runs as the next. */
static int64_t runs_of_a_block(const struct field_layout *layout, int64_t blocks) {
    int64_t runs = 1;
    while (blocks * runs < 8L * layout->threads && blocks * runs % layout->threads &&
           layout->slab->rows / (runs + 1) >= SHORTEST_RUN)
        runs++;
    return runs;
}

static double pass(const struct whole_curvature *own, enum purpose purpose,
                   const struct field *out) {
    const struct field_layout *layout = own->u->layout;
    const int64_t rows = layout->slab->rows;
    const int64_t across = own->blocks.count[TILE_X];
    const int64_t blocks = own->blocks.count[TILE_Z] * across;
    const int64_t runs = runs_of_a_block(layout, blocks);
    ghost_rows_fetch(&layout->ghosts, own->u->array);
    memset(own->energies, 0, (size_t)(blocks * rows) * sizeof(double));
#pragma omp parallel for schedule(dynamic) num_threads(layout->threads)
    for (int64_t i = 0; i < runs * blocks; i++) {
        const int64_t block = i % blocks;
        const struct run run = {
            block / across * own->blocks.size[TILE_Z],
            block % across * own->blocks.size[TILE_X],
            {int_share_start(rows, i / blocks, runs), int_share_start(rows, i / blocks + 1, runs)},
            own->energies + block * rows};
        stream_run(own, &run, purpose, out);
    }
    double energy = 0;
    if (purpose == GRADIENT_AND_ENERGY)
        comm_sum_table(layout->slab->comm, own->energies, blocks * rows, 1, &energy);
    return energy;
}

static double add_gradient(void *self, const struct field *gradient, bool measured) {
    return pass(self, measured ? GRADIENT_AND_ENERGY : GRADIENT, gradient);
}

static void add_hessian(void *self, const struct field *hessian) {
    pass(self, HESSIAN, hessian);
}

const struct whole_term whole_curvature = {bytes, create, destroy, add_gradient, add_hessian};
