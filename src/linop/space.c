#include "linop/space.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <string.h>

enum { BLOCK = 4096 };

/* Normals come in two runs, each of whole SIMD blocks. */
struct vector_space space_make(int64_t count, struct simd_backend backend, int threads,
                               nshmc_error *error) {
    return (struct vector_space){
        backend, threads, count, int_round_up(count, 2L * SIMD_BLOCK),
        memory_alloc(int_ceil_divide(count, BLOCK), sizeof(double), error)};
}

void space_release(struct vector_space *space) {
    free(space->sums);
}

void *space_vector(const struct vector_space *space, nshmc_error *error) {
    return memory_alloc(space->padded, real_size(space->backend), error);
}

double space_run(const struct vector_space *space, block_function *function,
                 const void *arguments) {
    const int64_t blocks = int_ceil_divide(space->count, BLOCK);
#pragma omp parallel for schedule(static)                                                          \
    num_threads(space_threads_for(space->threads, space->count))
    for (int64_t b = 0; b < blocks; b++)
        space->sums[b] = function(arguments, b * BLOCK, int_min((b + 1) * BLOCK, space->padded));
    double sum = 0;
    for (int64_t b = 0; b < blocks; b++)
        sum += space->sums[b];
    return sum;
}

void space_clear(const struct vector_space *space, void *out) {
    memset(out, 0, (size_t)space->padded * real_size(space->backend));
}

void space_copy(const struct vector_space *space, const void *x, void *out) {
    memcpy(out, x, (size_t)space->padded * real_size(space->backend));
}

void space_combine(const struct vector_space *space, double a, const void *x, double b,
                   const void *y, void *out) {
    space_run(space, space_kernel_for(space->backend)->combine,
              &(struct space_operands){a, x, b, y, out});
}

void space_scale(const struct vector_space *space, double a, const void *x, void *out) {
    space_combine(space, a, x, 0, x, out);
}

void space_multiply(const struct vector_space *space, const void *x, const void *y, void *out) {
    space_run(space, space_kernel_for(space->backend)->multiply,
              &(struct space_operands){.x = x, .y = y, .out = out});
}

double space_dot(const struct vector_space *space, const void *x, const void *y) {
    return space_run(space, space_kernel_for(space->backend)->dot,
                     &(struct space_operands){.x = x, .y = y});
}

struct drawing {
    struct simd_backend backend;
    struct random_key key;
    void *out;
};

static double draw_block(const void *arguments, int64_t first, int64_t end) {
    const struct drawing *of = arguments;
    const int64_t half = (end - first) / 2;
    noise_kernel_for(of->backend)
        ->fill_normals(of->key, first / 2, half, real_at(of->backend, of->out, first),
                       real_at(of->backend, of->out, first + half));
    return 0;
}

void space_draw(const struct vector_space *space, struct random_key key, void *out) {
    space_run(space, draw_block, &(struct drawing){space->backend, key, out});
    memset(real_at(space->backend, out, space->count), 0,
           (size_t)(space->padded - space->count) * real_size(space->backend));
}
