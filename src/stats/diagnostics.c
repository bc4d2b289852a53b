#include "stats/diagnostics.h"

#include "base/memory.h"
#include "stats/mixing.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { FEWEST_DRAWS = 4 };

struct entry {
    double value;
    int64_t place; /* in the split chains, or -1 for the middle draw of an odd chain */
};

struct diagnostician {
    int64_t chains;
    int64_t draws;
    int64_t split_count;
    struct entry *sorted;
    struct entry *folded;
    double *series; /* a function of the draws, as split chains */
    struct mixing mixing;
};

struct diagnostician *diagnostician_create(int64_t chains, int64_t draws, nshmc_error *error) {
    struct diagnostician *work = memory_alloc(1, sizeof *work, error);
    if (!work)
        return NULL;
    *work = (struct diagnostician){
        .chains = chains, .draws = draws, .split_count = 2 * chains * (draws / 2)};
    work->sorted = memory_alloc(chains * draws, sizeof *work->sorted, error);
    work->folded = memory_alloc(work->split_count, sizeof *work->folded, error);
    work->series = memory_alloc(work->split_count, sizeof *work->series, error);
    if (draws >= FEWEST_DRAWS)
        mixing_init(&work->mixing, 2 * chains, draws / 2, error);
    return work;
}

void diagnostician_free(struct diagnostician *work) {
    if (!work)
        return;
    mixing_release(&work->mixing);
    free(work->sorted);
    free(work->folded);
    free(work->series);
    free(work);
}

static int by_value(const void *first, const void *second) {
    const double a = ((const struct entry *)first)->value;
    const double b = ((const struct entry *)second)->value;
    return (a > b) - (a < b);
}

static double quantile(const struct entry *sorted, int64_t count, double probability) {
    const double position = probability * (double)(count - 1);
    const int64_t below = (int64_t)position;
    if (below + 1 >= count)
        return sorted[below].value;
    if (position - (double)below == 0.5) /* so that both neighbours of a median fold to a tie */
        return (sorted[below].value + sorted[below + 1].value) / 2;
    return sorted[below].value +
           (position - (double)below) * (sorted[below + 1].value - sorted[below].value);
}

/* Fills `series` with the normal scores of the ranks. Ties share their mean rank. */
static void normalise_ranks(struct diagnostician *work, const struct entry *sorted) {
    const int64_t count = work->split_count;
    for (int64_t first = 0, end = 0; first < count; first = end) {
        while (end < count && sorted[end].value == sorted[first].value)
            end++;
        const double rank = (double)(first + end + 1) / 2;
        const double score = gsl_cdf_ugaussian_Pinv((rank - 0.375) / ((double)count + 0.25));
        for (int64_t i = first; i < end; i++)
            work->series[sorted[i].place] = score;
    }
}

/* Sorts by distance from the median, by merging outwards from the middle of `sorted`. */
static void fold(struct diagnostician *work, double median) {
    const struct entry *sorted = work->sorted;
    const int64_t count = work->split_count;
    int64_t above = 0;
    while (above < count && sorted[above].value < median)
        above++;
    int64_t below = above - 1;
    for (int64_t i = 0; i < count; i++) {
        const bool down = above == count || (below >= 0 && median - sorted[below].value <
                                                               sorted[above].value - median);
        work->folded[i] = sorted[down ? below-- : above++];
        work->folded[i].value = fabs(work->folded[i].value - median);
    }
}

static double ess_below(struct diagnostician *work, double threshold) {
    for (int64_t i = 0; i < work->split_count; i++)
        work->series[work->sorted[i].place] = work->sorted[i].value <= threshold;
    return mixing_ess(&work->mixing, work->series);
}

static void judge_mixing(struct diagnostician *work, struct diagnostics *result) {
    int64_t kept = 0;
    for (int64_t i = 0; i < work->chains * work->draws; i++)
        if (work->sorted[i].place >= 0)
            work->sorted[kept++] = work->sorted[i];
    for (int64_t i = 0; i < kept; i++)
        work->series[work->sorted[i].place] = (work->sorted[i].value - result->mean) / result->sd;
    result->mcse_mean = result->sd / sqrt(mixing_ess(&work->mixing, work->series));
    result->ess_tail = fmin(ess_below(work, result->q5), ess_below(work, result->q95));

    normalise_ranks(work, work->sorted);
    result->ess_bulk = mixing_ess(&work->mixing, work->series);
    result->r_hat = mixing_r_hat(&work->mixing, work->series);
    fold(work, result->q50);
    normalise_ranks(work, work->folded);
    result->r_hat = fmax(result->r_hat, mixing_r_hat(&work->mixing, work->series));
}

/* Fills `sorted`, not yet in order. Returns the chains that moved, or -1 if a draw is not finite.
 */
static int64_t gather(struct diagnostician *work, const double *values, int64_t stride) {
    const int64_t half = work->draws / 2;
    int64_t moving = 0;
    for (int64_t c = 0; c < work->chains; c++) {
        struct entry *chain = work->sorted + c * work->draws;
        bool moved = false;
        for (int64_t d = 0; d < work->draws; d++) {
            const int64_t in_halves = d < half ? d : d - work->draws % 2;
            const bool middle = d == half && work->draws % 2;
            chain[d] = (struct entry){values[(c * work->draws + d) * stride],
                                      middle ? -1 : 2 * half * c + in_halves};
            moved |= chain[d].value != chain[0].value;
            if (!isfinite(chain[d].value))
                return -1;
        }
        moving += moved;
    }
    return moving;
}

struct diagnostics diagnose(struct diagnostician *work, const double *values, int64_t stride) {
    struct diagnostics result = {NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, DEFECT_NOT_FINITE};
    const int64_t count = work->chains * work->draws;
    const int64_t moving = gather(work, values, stride);
    if (moving < 0)
        return result;
    result.mean = gsl_stats_mean(values, (size_t)stride, (size_t)count);
    if (count > 1)
        result.sd = gsl_stats_sd_m(values, (size_t)stride, (size_t)count, result.mean);
    qsort(work->sorted, (size_t)count, sizeof *work->sorted, by_value);
    result.q5 = quantile(work->sorted, count, 0.05);
    result.q50 = quantile(work->sorted, count, 0.5);
    result.q95 = quantile(work->sorted, count, 0.95);

    result.defect = work->draws < FEWEST_DRAWS ? DEFECT_TOO_FEW
                    : moving < work->chains    ? DEFECT_STUCK
                                               : DEFECT_NONE;
    if (work->draws >= FEWEST_DRAWS && moving > 0)
        judge_mixing(work, &result);
    if (isinf(result.r_hat)) /* no half of any chain moved */
        result.defect = DEFECT_STUCK;
    return result;
}
