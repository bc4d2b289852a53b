#include "run/density_facts.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { MOST_VALUES = 1 << 20, FEWEST_PLACES = 4, MOST_PLACES = 256 };

struct reading {
    const struct posterior *posterior;
    const struct summary_row *rows;
    int64_t count;
    int64_t thin;
    int64_t draws; /* of each chain, after thinning */
    int64_t all;
};

/* Of a scalar, as [chain][draw]; NULL if the file lacks it. The caller frees it. */
static double *read_statistic(const struct reading *reading, const char *name, nshmc_error *error) {
    struct posterior_variable statistic;
    if (!posterior_open_statistic(reading->posterior, name, &statistic, error))
        return NULL;
    double *values = statistic.rank == 2 ? memory_alloc(reading->all, sizeof *values, error) : NULL;
    if (values)
        posterior_read(&statistic, 0, 1, reading->thin, values, error);
    posterior_close_variable(&statistic);
    return values;
}

/* Looks for a row whose outer 5% hold over half of the marked draws' positions. */
static struct trouble locate(const struct reading *reading, const double *marks,
                             const struct posterior_variable *positions, nshmc_error *error) {
    int64_t marked = 0;
    for (int64_t n = 0; n < reading->all; n++)
        marked += marks[n] != 0;
    struct trouble trouble = {.draws = (double)marked};
    if (marked < FEWEST_PLACES)
        return trouble;
    double *position = memory_alloc(positions->elements, sizeof *position, error);
    int64_t *tails = memory_alloc(2 * reading->count, sizeof *tails, error);
    const int64_t stride = int_ceil_divide(marked, MOST_PLACES);
    for (int64_t n = 0, seen = 0; n < reading->all && !error->status; n++) {
        if (marks[n] == 0 || seen++ % stride != 0)
            continue;
        posterior_read_draw(positions, n / reading->draws, n % reading->draws * reading->thin,
                            position, error);
        for (int64_t i = 0; i < reading->count; i++) {
            const struct summary_row *row = &reading->rows[i];
            tails[2 * i] += !row->is_constant && position[row->element] <= row->figures.q5;
            tails[2 * i + 1] += !row->is_constant && position[row->element] >= row->figures.q95;
        }
    }
    int64_t most = int_ceil_divide(marked, stride) / 2;
    for (int64_t i = 0; i < 2 * reading->count && !error->status; i++) {
        if (tails[i] > most) {
            most = tails[i];
            trouble.row = &reading->rows[i / 2];
            trouble.is_low = i % 2 == 0;
        }
    }
    free(position);
    free(tails);
    return trouble;
}

static void read_divergences(const struct reading *reading, struct density_facts *facts,
                             nshmc_error *error) {
    double *marks = read_statistic(reading, "diverging", error);
    double *changes = read_statistic(reading, "energy_error", error);
    for (int64_t n = 0; marks && changes && n < reading->all; n++)
        facts->met_nan += marks[n] != 0 && isnan(changes[n]) ? (double)reading->thin : 0;
    struct posterior_variable positions;
    if (marks && posterior_open_statistic(reading->posterior, "divergence", &positions, error)) {
        if (positions.rank == 3 && positions.elements == facts->dim)
            facts->divergences = locate(reading, marks, &positions, error);
        posterior_close_variable(&positions);
    }
    free(marks);
    free(changes);
}

/* The draws whose step was halved three times or more. */
static void read_short_steps(const struct reading *reading, struct density_facts *facts,
                             nshmc_error *error) {
    double *steps = read_statistic(reading, "step_size", error);
    for (int64_t chain = 0; steps && chain < facts->chains; chain++) {
        double *own = steps + chain * reading->draws;
        const double usual = gsl_stats_mean(own, 1, (size_t)reading->draws);
        for (int64_t n = 0; n < reading->draws; n++)
            own[n] = own[n] < usual / 5;
    }
    if (steps)
        facts->short_steps = locate(reading, steps, reading->posterior->variables, error);
    free(steps);
}

struct density_facts density_facts_read(const struct posterior *posterior,
                                        const struct summary_row *rows, int64_t count,
                                        nshmc_error *error) {
    const struct posterior_variable *x = posterior->variables;
    if (!isnan(posterior->sigma))
        return (struct density_facts){0};
    struct density_facts facts = {.chains = x->chains,
                                  .dim = x->elements,
                                  .adapts_step = posterior_adapts_step(posterior),
                                  .target_accept = posterior_setting(posterior, "target-accept")};
    if (isnan(facts.target_accept) || posterior->count != 1 || x->rank != 3)
        return facts; /* another program wrote it */
    const int64_t thin = int_ceil_divide(x->draws, int_max(1, MOST_VALUES / x->chains));
    const int64_t draws = int_ceil_divide(x->draws, thin);
    const struct reading reading = {posterior, rows, count, thin, draws, x->chains * draws};
    double *lp = read_statistic(&reading, "lp", error);
    if (lp)
        gsl_stats_minmax(&facts.least_lp, &facts.most_lp, lp, 1, (size_t)reading.all);
    free(lp);
    if (posterior->divergences > 0)
        read_divergences(&reading, &facts, error);
    read_short_steps(&reading, &facts, error);
    return facts;
}
