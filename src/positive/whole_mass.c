#include "positive/whole_mass.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"
#include "positive/whole_mass_kernel.h"

#include <omp.h>
#include <string.h>

enum { MOST_LEVELS = 7, GHOST_ROWS = 3, FEWEST_HALVED_ROWS = 8, COARSE_ARRAYS = 4, SPARE = 64 };

struct level {
    int64_t size[TILE_AXES];
    int64_t row_length;
    int halvings[TILE_AXES];

    struct ghost_rows ghosts;
    struct ghosted_array values; /* the gradient, and then the change in u; unused at the finest */
    void *momentum;
    void *inverse_root_mass;
    void *data_hessian;
    double *sums; /* of each row */
};

struct whole_mass {
    const struct field_layout *layout;
    const struct whole_mass_kernel *kernel;
    int count;
    struct level levels[MOST_LEVELS];
    void *scratch; /* for each thread */
    double *sums;
    int64_t sum_rows;
};

/* The prior's Hessian for each pixel, up to a factor. At a halving the square of a first difference
 * falls by 4. That of a second difference falls by 16, which is taken as 8 to be safe. */
static double prior_scale(const struct level *level, const double *inverse_spacing,
                          const double *slope) {
    double sum = 0;
    for (int axis = 0; axis < TILE_AXES; axis++)
        if (level->size[axis] > 1)
            sum += pow(inverse_spacing[axis], 4) / pow(8, level->halvings[axis]) +
                   (slope && level->halvings[axis]
                        ? 0.1 * slope[axis] * pow(inverse_spacing[axis], 2) /
                              pow(4, level->halvings[axis])
                        : 0);
    return sum;
}

/* Returns the number of levels. An axis along which the voxels are long is not halved until they
 * are about as long along the others.
 */
static int list_levels(const struct tiling *tiling, const double *inverse_spacing,
                       struct level *levels) {
    *levels = (struct level){.row_length = tiling->row_length};
    for (int axis = 0; axis < TILE_AXES; axis++)
        levels->size[axis] = tiling->axis[axis].field;
    int count = 1;
    for (; count < MOST_LEVELS; count++) {
        struct level next = levels[count - 1];
        double sharpest = 0;
        for (int axis = 0; axis < TILE_AXES; axis++)
            if (next.size[axis] > 1)
                sharpest = fmax(sharpest, ldexp(inverse_spacing[axis], -next.halvings[axis]));
        for (int axis = 0; axis < TILE_AXES; axis++) {
            if (next.size[axis] < (axis == TILE_Y ? FEWEST_HALVED_ROWS : 2) ||
                ldexp(inverse_spacing[axis], -next.halvings[axis]) < 0.6 * sharpest)
                continue;
            next.size[axis] /= 2;
            next.halvings[axis]++;
        }
        next.row_length =
            int_round_up(next.size[TILE_Z] * next.size[TILE_X], WIDEST_VECTOR) + WIDEST_VECTOR;
        const double scale = prior_scale(&next, inverse_spacing, NULL);
        if (!(scale > 0 && scale < 0.5 * prior_scale(&levels[count - 1], inverse_spacing, NULL)))
            break;
        levels[count] = next;
    }
    return count;
}

/* A row for the coarser levels' change, one for random bits, and two for the kernel. */
static int64_t scratch_length(const struct tiling *tiling) {
    return 4 * (tiling->row_length + SPARE);
}

double whole_mass_bytes(const struct tiling *tiling, const double inverse_spacing[TILE_AXES],
                        struct simd_backend backend, int threads, int64_t rows) {
    struct level levels[MOST_LEVELS];
    const int count = list_levels(tiling, inverse_spacing, levels);
    double reals = (double)(threads * scratch_length(tiling));
    for (int l = 1; l < count; l++)
        reals += (double)(COARSE_ARRAYS * levels[l].size[TILE_Y] * levels[l].row_length) *
                 (double)rows / (double)levels->size[TILE_Y];
    return reals * (double)real_size(backend);
}

static int64_t rows_of(const struct level *level) {
    return level->ghosts.own.end - level->ghosts.own.first;
}

static void allocate(const struct field_layout *layout, struct level *level, nshmc_error *error) {
    const size_t size = real_size(layout->backend);
    ghost_rows_init(&level->ghosts, layout->slab, level->row_length * (int64_t)size, GHOST_ROWS, 0,
                    error);
    while (level->ghosts.period > level->size[TILE_Y])
        ghost_rows_halve(&level->ghosts);
    void **const arrays[COARSE_ARRAYS] = {&level->values.own, &level->momentum,
                                          &level->inverse_root_mass, &level->data_hessian};
    for (int i = 0; i < COARSE_ARRAYS; i++)
        *arrays[i] = memory_alloc(rows_of(level) * level->row_length, size, error);
    level->values.ghosts = memory_alloc(level->ghosts.room * level->row_length, size, error);
}

struct whole_mass *whole_mass_create(const struct field fields[2],
                                     const double inverse_spacing[TILE_AXES], nshmc_error *error) {
    const struct field_layout *layout = fields->layout;
    struct whole_mass *mass = memory_alloc(1, sizeof *mass, error);
    if (!mass)
        return NULL;
    mass->layout = layout;
    mass->kernel = whole_mass_kernel_for(layout->backend);
    mass->count = list_levels(layout->tiling, inverse_spacing, mass->levels);
    mass->levels->ghosts = layout->ghosts;
    mass->levels->momentum = fields[0].array.own;
    mass->levels->inverse_root_mass = fields[1].array.own;
    mass->scratch = memory_alloc(layout->threads * scratch_length(layout->tiling),
                                 real_size(layout->backend), error);
    mass->sums = memory_alloc(mass->count * layout->slab->rows, KICK_SUMS * sizeof(double), error);
    for (int l = 0; l < mass->count; l++) {
        if (l > 0)
            allocate(layout, &mass->levels[l], error);
        mass->levels[l].sums = mass->sums ? mass->sums + mass->sum_rows * KICK_SUMS : NULL;
        mass->sum_rows += rows_of(&mass->levels[l]);
    }
    return mass;
}

void whole_mass_free(struct whole_mass *mass) {
    if (!mass)
        return;
    for (struct level *level = mass->levels + 1; level < mass->levels + mass->count; level++) {
        ghost_rows_release(&level->ghosts);
        free(level->values.own);
        free(level->values.ghosts);
        free(level->momentum);
        free(level->inverse_root_mass);
        free(level->data_hessian);
    }
    free(mass->scratch);
    free(mass->sums);
    free(mass);
}

void whole_mass_list_state(struct whole_mass *mass, struct state_list *list) {
    for (int l = 0; l < mass->count; l++) {
        const struct level *level = &mass->levels[l];
        for (int i = 0; i < 2; i++) {
            char name[32];
            snprintf(name, sizeof name, "%s%d", i ? "inverse_root_mass" : "momentum", l);
            state_add_run(list, name, state_type_of_reals(mass->layout->backend.single),
                          i ? level->inverse_root_mass : level->momentum,
                          level->ghosts.own.first * level->row_length,
                          rows_of(level) * level->row_length,
                          level->size[TILE_Y] * level->row_length);
        }
    }
}

void whole_mass_clear(const struct whole_mass *mass) {
    for (const struct level *level = mass->levels; level < mass->levels + mass->count; level++) {
        const size_t bytes = (size_t)(rows_of(level) * level->ghosts.row_bytes);
        memset(level->momentum, 0, bytes);
        memset(level->inverse_root_mass, 0, bytes);
    }
}

static void *row_in(const struct level *level, void *array, int64_t row) {
    return (char *)array + row * level->ghosts.row_bytes;
}

static struct level_row row_of(const struct level *level, int64_t row) {
    return (struct level_row){level->size[TILE_Z] * level->size[TILE_X],
                              row_in(level, level->momentum, row),
                              row_in(level, level->inverse_root_mass, row)};
}

static void *scratch_row(const struct whole_mass *mass, int index) {
    const struct field_layout *layout = mass->layout;
    return real_at(layout->backend, mass->scratch,
                   omp_get_thread_num() * scratch_length(layout->tiling) +
                       index * (layout->row_length + SPARE));
}

/* Threads would take longer to start than a small level takes. */
static int threads_for(const struct whole_mass *mass, const struct level *level) {
    return rows_of(level) * level->row_length < 8192 ? 1 : mass->layout->threads;
}

/* Makes a row of a level's values from those of the finer one, whose ghost rows are there. */
static void *restrict_row(const struct whole_mass *mass, const struct level *level,
                          struct ghosted_array finer, int64_t row) {
    struct level_change change = {
        level[-1].size, level->size,
        taps_to_coarse(level[-1].size[TILE_Y], level->size[TILE_Y], level->ghosts.own.first + row),
        .out = row_in(level, level->values.own, row), scratch_row(mass, 2)};
    for (int k = 0; k < change.along_y.count; k++)
        change.rows[k] = ghost_rows_at(&level[-1].ghosts, finer, change.along_y.index[k]);
    mass->kernel->to_coarse(&change);
    return change.out;
}

static void *prolong_row(const struct whole_mass *mass, const struct level *level, int64_t row) {
    struct level_change change = {
        level->size, level[1].size,
        taps_to_fine(level->size[TILE_Y], level[1].size[TILE_Y], level->ghosts.own.first + row),
        .out = scratch_row(mass, 0), scratch_row(mass, 2)};
    for (int k = 0; k < change.along_y.count; k++)
        change.rows[k] = ghost_rows_at(&level[1].ghosts, level[1].values, change.along_y.index[k]);
    mass->kernel->to_fine(&change);
    return change.out;
}

typedef void level_visit(const struct whole_mass *mass, const struct level *level, int64_t row,
                         void *values, const void *context);

/* Visits each row of each level, with the field's values restricted to it. */
static void descend(const struct whole_mass *mass, const struct field *field, level_visit *visit,
                    const void *context) {
    struct ghosted_array finer = field->array;
    for (const struct level *level = mass->levels; level < mass->levels + mass->count; level++) {
        const bool finest = level == mass->levels;
        if (!finest)
            ghost_rows_fetch(&level[-1].ghosts, finer);
#pragma omp parallel for schedule(dynamic, 8) num_threads(threads_for(mass, level))
        for (int64_t row = 0; row < rows_of(level); row++)
            visit(mass, level, row,
                  finest ? field_row(field, row) : restrict_row(mass, level, finer, row), context);
        finer = finest ? finer : level->values;
    }
}

struct learning {
    enum hessian_part part;
    const struct energy *energy;
    double rate;
};

/* What the prior's part is multiplied by, at a level. */
static double factor_of(const struct whole_mass *mass, const struct level *level,
                        const struct energy *energy) {
    const double *slope = energy->shape.slope;
    const double softening = level == mass->levels
                                 ? 1
                                 : prior_scale(level, energy->inverse_spacing, slope) /
                                       prior_scale(mass->levels, energy->inverse_spacing, slope);
    return fmin(1, softening) * pow(*energy->weight, 2);
}

static void learn_row(const struct whole_mass *mass, const struct level *level, int64_t index,
                      void *values, const void *context) {
    const struct learning *learning = context;
    const struct level_row row = row_of(level, index);
    if (level == mass->levels && learning->part == HESSIAN_OF_DATA)
        mass->kernel->begin_finest(&row, learning->rate, values);
    else if (level == mass->levels)
        mass->kernel->end_finest(&row, learning->rate * factor_of(mass, level, learning->energy),
                                 values);
    else if (learning->part == HESSIAN_OF_DATA)
        memcpy(row_in(level, level->data_hessian, index), values, (size_t)level->ghosts.row_bytes);
    else
        mass->kernel->learn_coarse(&row, learning->rate, row_in(level, level->data_hessian, index),
                                   values, factor_of(mass, level, learning->energy),
                                   factor_of(mass, level - 1, learning->energy));
}

void whole_mass_learn(const struct whole_mass *mass, enum hessian_part part,
                      const struct field *hessian, const struct energy *energy, double rate) {
    descend(mass, hessian, learn_row, &(struct learning){part, energy, rate});
}

static void kick_row(const struct whole_mass *mass, const struct level *level, int64_t index,
                     void *gradient, const void *step) {
    const struct level_row row = row_of(level, index);
    mass->kernel->kick(&row, *(const double *)step, gradient, level->sums + index * KICK_SUMS);
}

void whole_mass_kick(const struct whole_mass *mass, const struct field *gradient, double step) {
    descend(mass, gradient, kick_row, &step);
}

/* A coordinate of the generator has two reals' worth of bits. */
static const void *draw_bits(const struct whole_mass *mass, const struct level *level, int64_t row,
                             struct random_key key) {
    const struct simd_backend backend = mass->layout->backend;
    const int64_t count = int_round_up(level->row_length / (int64_t)real_size(backend), SIMD_BLOCK);
    void *bits = scratch_row(mass, 1);
    noise_kernel_for(backend)->fill_bits(
        key, ((level - mass->levels) << 48) + (level->ghosts.own.first + row) * count, count, bits,
        real_at(backend, bits, count));
    return bits;
}

void whole_mass_drift(const struct whole_mass *mass, const struct field *u, double step,
                      double friction, struct random_key key) {
    for (int l = mass->count - 1; l >= 0; l--) {
        const struct level *level = &mass->levels[l];
        const bool coarsest = l == mass->count - 1;
        if (!coarsest)
            ghost_rows_fetch(&level[1].ghosts, level[1].values);
#pragma omp parallel for schedule(dynamic, 8) num_threads(threads_for(mass, level))
        for (int64_t index = 0; index < rows_of(level); index++) {
            const struct level_row row = row_of(level, index);
            const struct level_drift drift = {
                step,
                exp(-friction * step),
                draw_bits(mass, level, index, key),
                coarsest ? NULL : prolong_row(mass, level, index),
                l == 0,
                row_in(level, l ? level->values.own : u->array.own, index)};
            mass->kernel->drift(&row, &drift);
        }
    }
}

struct momentum_sums whole_mass_take_sums(const struct whole_mass *mass) {
    double totals[KICK_SUMS];
    comm_sum_table(mass->layout->slab->comm, mass->sums, mass->sum_rows, KICK_SUMS, totals);
    memset(mass->sums, 0, (size_t)mass->sum_rows * sizeof totals);
    struct momentum_sums sums = {0, totals[KICK_SQUARES], totals[KICK_REVERSALS]};
    for (const struct level *level = mass->levels; level < mass->levels + mass->count; level++)
        sums.count += (double)(level->size[TILE_Z] * level->size[TILE_Y] * level->size[TILE_X]);
    return sums;
}
