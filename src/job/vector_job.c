#include "job/vector_job.h"

#include "base/memory.h"
#include "run/loop.h"
#include "run/trace_buffer.h"

#include <inttypes.h>

_Static_assert((int)MOST_BATCH <= JOB_MOST_TOGETHER, "the loop must have room for a batch");

enum { TRACE_X, TRACE_ENERGY_ERROR, TRACE_DIVERGENCE, TRACE_COUNT };

enum { LONGEST_DOUBLE_DIVERGENCE = 256 }; /* longer positions are stored as floats */

static bool locates_divergences(const struct sampler_settings *settings) {
    return settings->learns_metric && settings->method > METHOD_1_1;
}

static nshmc_status start(void *self, int slot, struct task task, nshmc_error *error) {
    struct vector_chain *chain = (struct vector_chain *)self + slot;
    const nshmc_energy *energy = chain->target.energy;
    const double *centre = energy ? own_start(energy, task.chain) : NULL;
    vector_chain_start(chain, task.chain, centre, error);
    if (!energy || !energy->starts)
        return error->status;
    if (!error->status)
        vector_chain_place(chain, centre, error);
    return error_prefix(error, "chain %" PRId64, task.chain);
}

static nshmc_status step(void *self, int slot, int64_t iteration, struct statistics *statistics,
                         nshmc_error *error) {
    struct vector_chain *chain = (struct vector_chain *)self + slot;
    const nshmc_status status = vector_chain_step(chain, iteration, error);
    double terms[TERM_COUNT][MOST_BATCH];
    vector_chain_outcomes(chain, terms);
    const struct move move = chain->move;
    for (int m = 0, members = chain->members; m < members; m++) {
        statistics->of[STATISTIC_LP][m] = -terms[TERM_POTENTIAL][m];
        statistics->of[STATISTIC_ACCEPTANCE][m] = terms[TERM_ACCEPTANCE][m];
        statistics->of[STATISTIC_STEP_SIZE][m] = move.step;
        statistics->of[STATISTIC_STEPS][m] = move.steps;
        statistics->of[STATISTIC_ENERGY][m] = terms[TERM_KINETIC][m] + terms[TERM_POTENTIAL][m];
        statistics->of[STATISTIC_DIVERGING][m] = terms[TERM_DIVERGED][m];
    }
    return status;
}

static void record(void *self, int slot, struct task task, int64_t draw, double *const values[],
                   nshmc_error *error) {
    (void)task;
    (void)draw;
    struct vector_chain *chain = (struct vector_chain *)self + slot;
    const nshmc_energy *energy = chain->target.energy;
    vector_chain_position(chain, energy ? chain->x : values[TRACE_X]);
    if (!energy)
        return;
    own_transform(energy, chain->x, values[TRACE_X], error);
    if (!locates_divergences(&chain->settings))
        return;
    *values[TRACE_ENERGY_ERROR] = chain->coupled.moves.energy_error;
    if (vector_chain_divergence(chain))
        own_transform(energy, vector_chain_divergence(chain), values[TRACE_DIVERGENCE], error);
    for (size_t i = 0; !vector_chain_divergence(chain) && i < own_kept_dim(energy); i++)
        values[TRACE_DIVERGENCE][i] = NAN;
}

static void list_state(void *self, enum scope scope, int slot, struct state_list *list) {
    if (scope == SCOPE_TASK)
        vector_chain_list_state((struct vector_chain *)self + slot, list);
}

static void restore(void *self, int slot) {
    vector_chain_restore((struct vector_chain *)self + slot);
}

static struct array_axis axis_of(const struct vector_target *target) {
    const nshmc_energy *energy = target->energy;
    struct array_axis axis =
        array_axis("x_dim_0", energy ? (int64_t)own_kept_dim(energy) : target->dim);
    if (energy)
        axis.names = energy->variables || energy->transform ? energy->variables : energy->names;
    return axis;
}

static struct job describe(const struct vector_plan *plan, struct result *result) {
    const struct array_axis axis = axis_of(&plan->target);
    return (struct job){
        .schedule = &plan->schedule,
        .result = result,
        .slots = plan->slots,
        .frames = 1,
        .channels = 1,
        .batch = plan->batch,
        .traces = {{.name = "x",
                    .type = plan->backend.single ? ARRAY_FLOAT : ARRAY_DOUBLE,
                    .axis = axis},
                   {.name = "energy_error", .is_statistic = true},
                   {.name = "divergence",
                    .type = axis.length > LONGEST_DOUBLE_DIVERGENCE ? ARRAY_FLOAT : ARRAY_DOUBLE,
                    .axis = axis,
                    .is_statistic = true}},
        .trace_count = locates_divergences(&plan->sampler) ? TRACE_COUNT : 1,
        .never_afresh = vector_plan_is_of_earlier_method(plan),
        .start = start,
        .step = step,
        .record = record,
        .list_state = list_state,
        .restore = restore};
}

double vector_job_bytes(const struct vector_plan *plan) {
    struct result result = {0};
    const struct job job = describe(plan, &result);
    trace_columns_declare(&job);
    return result_bytes(&result);
}

nshmc_status vector_job_run(const struct vector_plan *plan, struct result *result,
                            struct provenance provenance, struct run_report *report,
                            nshmc_error *error) {
    struct placement placement = placement_make(result->comm, plan->split);
    struct vector_chain *chains = memory_alloc(plan->slots, sizeof *chains, error);
    for (int slot = 0; chains && placement.team >= 0 && slot < plan->slots; slot++)
        vector_chain_init(&chains[slot], &plan->target, &plan->sampler, plan->backend,
                          plan->chain_threads, error);
    struct job job = describe(plan, result);
    if (plan->target.energy && plan->target.energy->variables)
        result_annotate(
            result, (struct result_attribute){"posterior", POSTERIOR_VARIABLES, .text = "x_dim_0"});
    job.self = chains;
    job.placement = &placement;
    job.provenance = provenance;
    job.timing = &report->timing;
    loop_run(&job, report, error);
    for (int slot = 0; chains && slot < plan->slots; slot++)
        vector_chain_release(&chains[slot]);
    free(chains);
    placement_release(&placement);
    return error->status;
}
