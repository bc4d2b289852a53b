#include "run/summary.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "run/density_facts.h"
#include "run/screen.h"
#include "sampler/tuner.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
    BLOCK_VALUES = 1 << 24,
    FEWEST_ELEMENTS = 8, /* of a long vector; they are the worst, by a screening of all */
    MOST_ELEMENTS = 64,
    BOUNDED_DRAWS = 1 << 17,
    BOUNDED_VALUES = 1 << 19,
};

/* The part of a variable that is read: some elements, and every thin-th draw. */
struct extent {
    int64_t elements;
    int64_t thin;
    int64_t draws;
};

static struct extent extent_of(const struct summary *summary,
                               const struct posterior_variable *variable, bool bounded) {
    struct extent extent = {variable->elements, 1, variable->draws};
    if (!bounded)
        return extent;
    if (variable->rank == 3 && summary->posterior.count == 1)
        extent.elements = int_min(
            extent.elements,
            int_max(FEWEST_ELEMENTS,
                    int_min(MOST_ELEMENTS,
                            BOUNDED_DRAWS / int_max(1, variable->chains * variable->draws))));
    const int64_t all = int_min(BOUNDED_DRAWS, BOUNDED_VALUES / extent.elements);
    extent.thin = int_ceil_divide(variable->draws, int_max(1000, all / variable->chains));
    extent.draws = int_ceil_divide(variable->draws, extent.thin);
    return extent;
}

/* An image's variables have the basis as their third axis, but for those of its stars. */
static int64_t bases_of(const struct summary *summary, const struct posterior_variable *variable) {
    return isnan(summary->posterior.sigma) || variable->rank < 3 ||
                   verdict_is_of_stars(variable->name)
               ? 1
               : (int64_t)variable->shape[2];
}

/* The bases are an equal mixture of different posteriors: estimates are of all their draws, but
 * each is judged alone. `values` holds them one after another, `basis_values` apart. */
static struct diagnostics diagnose_mixture(struct diagnostician *all, struct diagnostician *one,
                                           const double *values, int64_t stride, int64_t bases,
                                           int64_t basis_values) {
    struct diagnostics mixture = diagnose(all, values, stride);
    mixture.mcse_mean = mixture.ess_bulk = mixture.ess_tail = mixture.r_hat = 0;
    for (int64_t basis = 0; basis < bases; basis++) {
        const struct diagnostics part = diagnose(one, values + basis * basis_values, stride);
        mixture.mcse_mean = hypot(mixture.mcse_mean, part.mcse_mean / (double)bases);
        mixture.ess_bulk += part.ess_bulk;
        mixture.ess_tail += part.ess_tail;
        mixture.r_hat += part.r_hat / (double)bases;
    }
    return mixture;
}

/* By batch means, each about its own chain's mean. */
static double own_ess_of(const double *values, int64_t stride, int64_t chains, int64_t draws) {
    enum { BATCHES = 8 };
    const int64_t length = draws / BATCHES;
    double within = 0;
    double between = 0;
    for (int64_t chain = 0; length > 0 && chain < chains; chain++) {
        const double *first = values + chain * draws * stride;
        double means[BATCHES];
        for (int batch = 0; batch < BATCHES; batch++)
            means[batch] =
                gsl_stats_mean(first + batch * length * stride, (size_t)stride, (size_t)length);
        within += gsl_stats_variance(first, (size_t)stride, (size_t)draws);
        between += gsl_stats_variance(means, 1, BATCHES);
    }
    return fmin(BATCHES * within / between, (double)draws);
}

/* A variable that never moves is a constant of the model, unless all are so: the chains are then
 * stuck. */
static void mark_constants(struct summary *summary) {
    int64_t constants = 0;
    for (struct summary_row *row = summary->rows; row < summary->rows + summary->count; row++)
        constants += row->is_constant = summary->posterior.variables->holds_variables &&
                                        row->figures.sd <= 1e-14 * fabs(row->figures.mean);
    for (int64_t i = 0; constants == summary->count && i < summary->count; i++)
        summary->rows[i].is_constant = false;
}

static void summarise(struct summary *summary, const struct posterior_variable *variable,
                      struct extent extent, nshmc_error *error) {
    const int64_t bases = bases_of(summary, variable);
    const bool regions = !isnan(summary->posterior.sigma) && variable->rank > 3 &&
                         summary_region_order(variable->name);
    const int64_t mixed = regions ? bases : 1;
    const int64_t rows = extent.elements / mixed;
    const int64_t length = posterior_last_length(variable);
    const int64_t per_element = variable->chains * extent.draws;
    int64_t chosen[MOST_ELEMENTS] = {0};
    const bool screened = extent.elements < variable->elements;
    if (screened)
        screen_elements(variable, extent.elements, chosen, error);
    const int64_t block =
        screened ? 1 : int_min(int_min(length, rows), 1 + BLOCK_VALUES / per_element / mixed);
    struct diagnostician *one = diagnostician_create(variable->chains, extent.draws, error);
    struct diagnostician *all =
        regions ? diagnostician_create(variable->chains * mixed, extent.draws, error) : NULL;
    double *values = memory_alloc(block * per_element * mixed, sizeof *values, error);
    for (int64_t done = 0, count = 0; done < rows && !error->status; done += count) {
        const int64_t first = screened ? chosen[done] : done;
        count = int_min(int_min(block, rows - done), length - first % length);
        for (int64_t basis = 0; basis < mixed; basis++)
            posterior_read(variable, basis * rows + first, count, extent.thin,
                           values + basis * per_element * count, error);
        for (int64_t i = 0; i < count && !error->status; i++)
            summary->rows[summary->count++] = (struct summary_row){
                posterior_element_name(variable, first + i, regions ? 3 : 2, error), variable->name,
                (first + i) % (variable->elements / bases),
                regions ? diagnose_mixture(all, one, values + i, count, bases, per_element * count)
                        : diagnose(one, values + i, count),
                .own_ess = own_ess_of(values + i, count, variable->chains, extent.draws)};
    }
    summary->partial |= extent.thin > 1;
    free(values);
    diagnostician_free(one);
    diagnostician_free(all);
}

static void summarise_all(struct summary *summary, bool bounded, nshmc_error *error) {
    const struct posterior *posterior = &summary->posterior;
    int64_t rows = 0;
    int64_t elements = 0;
    for (int v = 0; v < posterior->count; v++) {
        rows += extent_of(summary, &posterior->variables[v], bounded).elements;
        elements += posterior->variables[v].elements;
    }
    summary->rows = memory_alloc(rows, sizeof *summary->rows, error);
    for (int v = 0; v < posterior->count && !error->status; v++)
        summarise(summary, &posterior->variables[v],
                  extent_of(summary, &posterior->variables[v], bounded), error);
    mark_constants(summary);
    if (!error->status)
        verdict_reach(&summary->verdict, summary->rows, summary->count,
                      (struct run_facts){
                          extent_of(summary, posterior->variables, bounded).draws,
                          posterior->divergences, posterior->sigma, posterior->least_sigma,
                          posterior->shape,
                          posterior_share_of_steps(posterior, TUNER_MOST_STEPS, error),
                          TUNER_MOST_STEPS, elements - rows, posterior->sampler,
                          density_facts_read(posterior, summary->rows, summary->count, error)});
}

nshmc_status summary_make(struct summary *summary, const char *path, bool bounded,
                          nshmc_error *error) {
    *summary = (struct summary){0};
    posterior_open(&summary->posterior, path, error);
    summarise_all(summary, bounded, error);
    return error_prefix(error, "cannot summarise '%s'", path);
}

void summary_release(struct summary *summary) {
    for (int64_t i = 0; i < summary->count; i++)
        free(summary->rows[i].name);
    free(summary->rows);
    posterior_close(&summary->posterior);
}

enum region_order summary_region_order(const char *variable) {
    return strcmp(variable, "region_flux") == 0       ? REGION_FLUX
           : strcmp(variable, "region_sum") == 0      ? REGION_SUM
           : strcmp(variable, "region_net_flux") == 0 ? REGION_NET_FLUX
                                                      : NOT_OF_REGIONS;
}

void summary_send_verdict(const struct verdict *verdict, bool partial,
                          const struct listener *listener) {
    for (int i = 0; i < verdict->warning_count; i++)
        warning_send(listener, "%s", verdict->warnings[i]);
    if (verdict->remark[0])
        note_send(listener, "%s", verdict->remark);
    if (partial)
        note_send(listener, SUMMARY_PARTIAL_NOTE);
}

bool summary_judge(const char *path, const struct posterior *in_memory, struct verdict *verdict) {
    struct summary summary = {0};
    nshmc_error error = {0};
    if (path) {
        summary_make(&summary, path, true, &error);
    } else {
        summary.posterior = *in_memory;
        summarise_all(&summary, true, &error);
    }
    *verdict = summary.verdict;
    if (error.status)
        snprintf(verdict->warnings[verdict->warning_count++], VERDICT_WIDTH,
                 "convergence was not checked: %.400s", error.message);
    summary_release(&summary);
    return summary.partial;
}
