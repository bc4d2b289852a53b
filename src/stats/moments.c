#include "stats/moments.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <string.h>

nshmc_status moments_init(struct moments *moments, int64_t rows, int64_t width, int64_t draws,
                          struct simd_backend backend, int threads, nshmc_error *error) {
    *moments = (struct moments){
        .rows = rows, .width = width, .draws = draws, .backend = backend, .threads = threads};
    /* Until a chain starts, the pages of its sums are free for the model's set-up. */
    for (int m = 0; m < MOMENT_COUNT; m++)
        moments->array[m] =
            m < MOMENTS_POOLED ? memory_alloc_threaded(rows * width, sizeof(double), threads, error)
                               : memory_reserve(rows * width, sizeof(double), error);
    return error->status;
}

void moments_release(struct moments *moments) {
    for (int m = 0; m < MOMENT_COUNT; m++)
        free(moments->array[m]);
}

static double *row_of(const struct moments *moments, enum moment m, int64_t row) {
    return moments->array[m] + row * moments->width;
}

static void clear(struct moments *moments, enum moment first, enum moment end) {
#pragma omp parallel for schedule(static) num_threads(moments->threads)
    for (int64_t row = 0; row < moments->rows; row++)
        for (enum moment m = first; m < end; m++)
            memset(row_of(moments, m, row), 0, (size_t)moments->width * sizeof(double));
}

void moments_clear_pool(struct moments *moments) {
    clear(moments, 0, MOMENTS_POOLED);
}

void moments_clear_chain(struct moments *moments) {
    clear(moments, MOMENTS_POOLED, MOMENT_COUNT);
    moments->closed_at = 0;
}

static void list_array(const struct moments *moments, enum moment m, int64_t first_row,
                       int64_t height, struct state_list *list) {
    static const char *const names[MOMENT_COUNT] = {"sum", "squares", "batch_spread", "chain_sum",
                                                    "batch_sum"};
    state_add_run(list, names[m], STATE_DOUBLE, moments->array[m], first_row * moments->width,
                  moments->rows * moments->width, height * moments->width);
}

void moments_list_pool(struct moments *moments, int64_t first_row, int64_t height,
                       struct state_list *list) {
    for (enum moment m = 0; m < MOMENTS_POOLED; m++)
        list_array(moments, m, first_row, height, list);
}

void moments_list_chain(struct moments *moments, int64_t first_row, int64_t height,
                        struct state_list *list) {
    for (enum moment m = MOMENTS_POOLED; m < MOMENT_COUNT; m++)
        list_array(moments, m, first_row, height, list);
    state_add(list, "closed_at", STATE_INTEGER, &moments->closed_at, 1);
}

static int64_t whole_batches(int64_t draws) {
    return (int64_t)sqrt((double)draws);
}

static int64_t draws_left_over(int64_t draws) {
    return draws - whole_batches(draws) * whole_batches(draws);
}

static void end_batch(const struct moments *moments, int64_t row, int64_t length) {
    double *batch = row_of(moments, MOMENT_BATCH_SUM, row);
    double *chain = row_of(moments, MOMENT_CHAIN_SUM, row);
    double *spread = row_of(moments, MOMENT_BATCH_SPREAD, row);
    const double weight = 1 / (double)length;
#pragma omp simd
    for (int64_t i = 0; i < moments->width; i++) {
        chain[i] += batch[i];
        spread[i] += weight * batch[i] * batch[i];
        batch[i] = 0;
    }
}

/* Leaves the sum of n_k (batch mean - chain mean)^2 in the spread. A sign of -1 undoes it. */
static void pool_chain(const struct moments *moments, int64_t row, int64_t draws, double sign) {
    const double *batch = row_of(moments, MOMENT_BATCH_SUM, row);
    const double *chain = row_of(moments, MOMENT_CHAIN_SUM, row);
    double *sum = row_of(moments, MOMENT_SUM, row);
    double *spread = row_of(moments, MOMENT_BATCH_SPREAD, row);
    const double batch_weight = sign / (double)int_max(1, draws_left_over(draws));
    const double chain_weight = sign / (double)draws;
#pragma omp simd
    for (int64_t i = 0; i < moments->width; i++) {
        const double total = chain[i] + batch[i];
        sum[i] += sign * total;
        spread[i] += batch_weight * batch[i] * batch[i] - chain_weight * total * total;
    }
}

void moments_add(struct moments *moments, int64_t draw, const void *pixels, const void *reference,
                 int64_t stride) {
    const struct simd_backend backend = moments->backend;
    const int64_t draws = draw + 1;
#pragma omp parallel for schedule(static) num_threads(moments->threads)
    for (int64_t row = 0; row < moments->rows; row++) {
        if (moments->closed_at)
            pool_chain(moments, row, moments->closed_at, -1);
        moments_kernel_for(backend)->add(
            real_at(backend, pixels, row * stride),
            reference ? real_at(backend, reference, row * stride) : NULL, moments->width,
            row_of(moments, MOMENT_BATCH_SUM, row), row_of(moments, MOMENT_SQUARES, row));
        if (draws_left_over(draws) == 0)
            end_batch(moments, row, 2 * whole_batches(draws) - 1);
        if (draws == moments->draws)
            pool_chain(moments, row, draws, 1);
    }
    moments->closed_at = draws == moments->draws ? draws : 0;
}

void moments_finish(struct moments *moments, int64_t chains, double gain) {
    const double count = (double)chains * (double)moments->draws;
    const double freedom = (double)chains * (double)whole_batches(moments->draws - 1);
    double *const *array = moments->array;
#pragma omp parallel for schedule(static) num_threads(moments->threads)
    for (int64_t i = 0; i < moments->rows * moments->width; i++) {
        double mean = array[MOMENT_SUM][i] / count;
        double variance = (array[MOMENT_SQUARES][i] - count * mean * mean) / fmax(count - 1, 1);
        /* Chains of one draw have no batches, but are independent. */
        double long_run = freedom > 0 ? array[MOMENT_BATCH_SPREAD][i] / freedom : variance;
        array[ESTIMATE_MEAN][i] = gain * mean;
        array[ESTIMATE_STD][i] = gain * sqrt(variance < 0 ? 0 : variance);
        array[ESTIMATE_MCSE][i] = gain * sqrt(long_run < 0 ? 0 : long_run / count);
    }
}
