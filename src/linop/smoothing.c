#include "linop/smoothing.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "linop/convolution_kernel.h"

#include <math.h>
#include <omp.h>
#include <string.h>

enum { Z, Y, X };

static double *make_weights(double sd, int64_t radius, nshmc_error *error) {
    double *weights = memory_alloc(2 * radius + 1, sizeof *weights, error);
    double sum = 0;
    for (int64_t i = -radius; weights && i <= radius; i++)
        sum += weights[radius + i] = i ? exp(-pow((double)i / sd, 2) / 2) : 1;
    for (int64_t i = 0; weights && i <= 2 * radius; i++)
        weights[i] /= sum;
    return weights;
}

static int64_t most_taps(const struct smoothing *of) {
    return 2 * int_max(of->radius[Z], int_max(of->radius[Y], of->radius[X])) + 1;
}

/* A row, and a line with both its margins. */
static int64_t scratch_length(const struct smoothing *of) {
    return (of->size[Z] + 1) * of->size[X] + 2 * of->radius[X];
}

nshmc_status smoothing_init(struct smoothing *smoothing, const double fwhm[3], int64_t depth,
                            bool periodic, const struct slab *slab, struct simd_backend backend,
                            int threads, nshmc_error *error) {
    const struct grid *grid = &slab->grid;
    const size_t size = real_size(backend);
    *smoothing = (struct smoothing){backend, threads, periodic,
                                    .size = {depth, grid->y.image, grid->x.image / depth}};
    for (int axis = 0; axis < 3; axis++) {
        const double sd = smoothing->size[axis] > 1 ? fwhm[axis] / sqrt(8 * M_LN2) : 0;
        smoothing->radius[axis] = lround(4 * sd);
        smoothing->weights[axis] = make_weights(sd, smoothing->radius[axis], error);
    }
    ghost_rows_init(&smoothing->ghosts, slab, grid->x.padded * (int64_t)size,
                    int_min(smoothing->radius[Y], grid->y.image), 0, error);
    smoothing->ghost_rows = memory_alloc(smoothing->ghosts.room * grid->x.padded, size, error);
    smoothing->scratch = memory_alloc(threads * scratch_length(smoothing), size, error);
    smoothing->inputs = memory_alloc(threads * most_taps(smoothing), sizeof(void *), error);
    smoothing->smoothed = memory_alloc(slab->image_rows * grid->x.image, size, error);
    return error->status;
}

void smoothing_release(struct smoothing *smoothing) {
    for (int axis = 0; axis < 3; axis++)
        free(smoothing->weights[axis]);
    ghost_rows_release(&smoothing->ghosts);
    free(smoothing->ghost_rows);
    free(smoothing->scratch);
    free(smoothing->inputs);
    free(smoothing->smoothed);
}

static int64_t source_of(const struct smoothing *of, int axis, int64_t index) {
    return of->periodic ? int_wrap(index, of->size[axis]) : int_mirror(index, of->size[axis]);
}

static void sum_along(const struct smoothing *of, int axis, const void *const *inputs,
                      int64_t count, void *out) {
    convolution_kernel_for(of->backend)
        ->weighted_sum(2 * of->radius[axis] + 1, of->weights[axis], inputs, count, out);
}

static void smooth_row(const struct smoothing *of, struct ghosted_array array, int64_t row) {
    const struct simd_backend backend = of->backend;
    const int64_t *size = of->size;
    const int64_t *radius = of->radius;
    const int64_t y = of->ghosts.slab.first_row + row;
    const void **inputs = of->inputs + omp_get_thread_num() * most_taps(of);
    void *plane = real_at(backend, of->scratch, omp_get_thread_num() * scratch_length(of));
    void *line = real_at(backend, plane, size[Z] * size[X] + radius[X]);
    for (int64_t i = -radius[Y]; i <= radius[Y]; i++)
        inputs[radius[Y] + i] = ghost_rows_at(
            &of->ghosts, array, of->periodic ? y + i % size[Y] : source_of(of, Y, y + i));
    sum_along(of, Y, inputs, size[Z] * size[X], plane);
    for (int64_t z = 0; z < size[Z]; z++) {
        for (int64_t i = -radius[Z]; i <= radius[Z]; i++)
            inputs[radius[Z] + i] = real_at(backend, plane, source_of(of, Z, z + i) * size[X]);
        sum_along(of, Z, inputs, size[X], line);
        for (int64_t i = 0; i < 2 * radius[X]; i++) {
            const int64_t x = i < radius[X] ? -1 - i : size[X] + i - radius[X];
            real_set(backend, line, x, real_get(backend, line, source_of(of, X, x)));
        }
        for (int64_t i = -radius[X]; i <= radius[X]; i++)
            inputs[radius[X] + i] = real_at(backend, line, i);
        sum_along(of, X, inputs, size[X],
                  real_at(backend, of->smoothed, (row * size[Z] + z) * size[X]));
    }
}

void smoothing_apply(const struct smoothing *smoothing, void *reals) {
    const struct slab *slab = &smoothing->ghosts.slab;
    const struct simd_backend backend = smoothing->backend;
    const struct ghosted_array array = {reals, smoothing->ghost_rows};
    ghost_rows_fetch(&smoothing->ghosts, array);
#pragma omp parallel num_threads(smoothing->threads)
    {
#pragma omp for schedule(static)
        for (int64_t row = 0; row < slab->image_rows; row++)
            smooth_row(smoothing, array, row);
#pragma omp for schedule(static)
        for (int64_t row = 0; row < slab->image_rows; row++)
            memcpy(real_at(backend, reals, row * slab->grid.x.padded),
                   real_at(backend, smoothing->smoothed, row * slab->grid.x.image),
                   (size_t)slab->grid.x.image * real_size(backend));
    }
}
