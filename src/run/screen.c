#include "run/screen.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

enum { BLOCK_VALUES = 1 << 21, ALL_VALUES = 1 << 26, FEWEST_DRAWS = 32, BATCHES = 8 };

enum { MEAN, BATCH, BATCH_SIZE, SQUARES, SIZES, BETWEEN, BETWEEN_SIZES, MOVED, STUCK, SUMS };

/* values[chain][draw][element]. The badness is the share of the variance that lies between batches
 * of draws, of the element or of its distance from the mean. */
static void screen_block(const double *values, int64_t chains, int64_t draws, int64_t count,
                         bool has_constants, double *sums, double *badness) {
    double *sum[SUMS];
    for (int kind = 0; kind < SUMS; kind++)
        sum[kind] = sums + kind * count;
    const double all = (double)(chains * draws);
    for (int64_t i = 0; i < SUMS * count; i++)
        sums[i] = 0;
    for (int64_t n = 0; n < chains * draws; n++)
        for (int64_t i = 0; i < count; i++)
            sum[MEAN][i] += values[n * count + i] / all;
    const int64_t batches = int_min(BATCHES, draws);
    for (int64_t batch = 0; batch < chains * batches; batch++) {
        const double *chain = values + batch / batches * draws * count;
        const int64_t first = int_share_start(draws, batch % batches, batches);
        const int64_t end = int_share_start(draws, batch % batches + 1, batches);
        for (int64_t n = first; n < end; n++) {
#pragma omp simd
            for (int64_t i = 0; i < count; i++) {
                const double offset = chain[n * count + i] - sum[MEAN][i];
                sum[BATCH][i] += offset;
                sum[BATCH_SIZE][i] += fabs(offset);
                sum[SQUARES][i] += offset * offset;
                sum[MOVED][i] += fabs(chain[n * count + i] - chain[i]);
            }
        }
        for (int64_t i = 0; i < count; i++) {
            sum[BETWEEN][i] += pow(sum[BATCH][i], 2) / (double)(end - first);
            sum[BETWEEN_SIZES][i] += pow(sum[BATCH_SIZE][i], 2) / (double)(end - first);
            sum[SIZES][i] += sum[BATCH_SIZE][i];
            sum[BATCH][i] = sum[BATCH_SIZE][i] = 0;
            if (end == draws) {
                sum[STUCK][i] += !(sum[MOVED][i] > 0);
                sum[MOVED][i] = 0;
            }
        }
    }
    for (int64_t i = 0; i < count; i++) {
        const double level = pow(sum[SIZES][i], 2) / all;
        const double share = fmax(sum[BETWEEN][i] / sum[SQUARES][i],
                                  (sum[BETWEEN_SIZES][i] - level) / (sum[SQUARES][i] - level));
        badness[i] = sum[STUCK][i] > 0 || isnan(share) ? 2 : share;
        if (has_constants && sum[SQUARES][i] / all <= 1e-20 * pow(sum[MEAN][i], 2))
            badness[i] = -1;
    }
}

static int compare_indices(const void *a, const void *b) {
    return compare_reals((double)*(const int64_t *)a, (double)*(const int64_t *)b);
}

nshmc_status screen_elements(const struct posterior_variable *variable, int64_t count,
                             int64_t *chosen, nshmc_error *error) {
    const int64_t affordable = ALL_VALUES / variable->elements / variable->chains;
    const int64_t thin =
        int_ceil_divide(variable->draws, int_min(1024, int_max(FEWEST_DRAWS, affordable)));
    const int64_t draws = int_ceil_divide(variable->draws, thin);
    const int64_t block = int_min(variable->elements, 1 + BLOCK_VALUES / draws / variable->chains);
    double *values = memory_alloc(block * draws * variable->chains, sizeof *values, error);
    double *sums = memory_alloc(block * SUMS, sizeof *sums, error);
    double *badness = memory_alloc(variable->elements, sizeof *badness, error);
    size_t *worst = memory_alloc(count, sizeof *worst, error);
    for (int64_t first = 0; first < variable->elements && !error->status; first += block) {
        const int64_t length = int_min(block, variable->elements - first);
        if (!posterior_read(variable, first, length, thin, values, error))
            screen_block(values, variable->chains, draws, length, variable->holds_variables, sums,
                         badness + first);
    }
    if (!error->status) {
        gsl_sort_largest_index(worst, (size_t)count, badness, 1, (size_t)variable->elements);
        for (int64_t i = 0; i < count; i++)
            chosen[i] = (int64_t)worst[i];
        qsort(chosen, (size_t)count, sizeof *chosen, compare_indices);
    }
    free(values);
    free(sums);
    free(badness);
    free(worst);
    return error->status;
}
