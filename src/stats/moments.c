#include "stats/moments.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>

nshmc_status moments_init(struct moments *moments, int64_t rows, int64_t width, int64_t draws,
                          struct simd_backend backend, int threads, nshmc_error *error) {
    *moments = (struct moments){.rows = rows,
                                .width = width,
                                .draws = draws,
                                .batch_length = (int64_t)sqrt((double)draws),
                                .backend = backend,
                                .threads = threads};
    for (int m = 0; m < MOMENT_COUNT; m++)
        moments->array[m] = memory_alloc(rows * width, sizeof(double), error);
    return error->status;
}

void moments_release(struct moments *moments) {
    for (int m = 0; m < MOMENT_COUNT; m++)
        free(moments->array[m]);
}

/* Moves a row of one sum into the next, and adds `weight` times its square to the spread. Over a
 * chain that leaves the sum of n_k (batch mean - chain mean)^2. */
static void carry(const struct moments *moments, int64_t row, enum moment from, enum moment to,
                  double weight) {
    double *part = moments->array[from] + row * moments->width;
    double *whole = moments->array[to] + row * moments->width;
    double *spread = moments->array[MOMENT_BATCH_SPREAD] + row * moments->width;
#pragma omp simd
    for (int64_t i = 0; i < moments->width; i++) {
        whole[i] += part[i];
        spread[i] += weight * part[i] * part[i];
        part[i] = 0;
    }
}

void moments_add(struct moments *moments, int64_t draw, const void *pixels, const void *reference,
                 int64_t stride) {
    const struct simd_backend backend = moments->backend;
    const int64_t in_batch = draw % moments->batch_length + 1;
    const bool last = draw + 1 == moments->draws;
#pragma omp parallel for schedule(static) num_threads(moments->threads)
    for (int64_t row = 0; row < moments->rows; row++) {
        moments_kernel_for(backend)->add(real_at(backend, pixels, row * stride),
                                         real_at(backend, reference, row * stride), moments->width,
                                         moments->array[MOMENT_BATCH_SUM] + row * moments->width,
                                         moments->array[MOMENT_SQUARES] + row * moments->width);
        if (last || in_batch == moments->batch_length)
            carry(moments, row, MOMENT_BATCH_SUM, MOMENT_CHAIN_SUM, 1 / (double)in_batch);
        if (last)
            carry(moments, row, MOMENT_CHAIN_SUM, MOMENT_SUM, -1 / (double)moments->draws);
    }
}

void moments_finish(struct moments *moments, int64_t chains, double gain) {
    const double count = (double)chains * (double)moments->draws;
    const double freedom =
        (double)chains * (double)(int_ceil_divide(moments->draws, moments->batch_length) - 1);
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
