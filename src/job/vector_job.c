#include "job/vector_job.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "run/loop.h"
#include "run/trace_buffer.h"

_Static_assert((int)MOST_BATCH <= JOB_MOST_TOGETHER, "the loop must have room for a batch");

static nshmc_status start(void *self, int slot, struct task task, nshmc_error *error) {
    struct vector_chain *chain = (struct vector_chain *)self + slot;
    const nshmc_energy *energy = chain->target.energy;
    return vector_chain_start(chain, task.chain, energy ? energy->start : NULL, error);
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
    (void)error;
    vector_chain_position((struct vector_chain *)self + slot, values[0]);
}

static void list_state(void *self, enum scope scope, int slot, struct state_list *list) {
    if (scope == SCOPE_TASK)
        vector_chain_list_state((struct vector_chain *)self + slot, list);
}

static void restore(void *self, int slot) {
    vector_chain_restore((struct vector_chain *)self + slot);
}

static struct job describe(const struct vector_plan *plan, struct result *result) {
    const nshmc_energy *energy = plan->target.energy;
    return (struct job){
        .schedule = &plan->schedule,
        .result = result,
        .slots = plan->slots,
        .frames = 1,
        .channels = 1,
        .batch = plan->batch,
        .traces = {{.name = "x",
                    .type = plan->backend.single ? ARRAY_FLOAT : ARRAY_DOUBLE,
                    .axis = {"x_dim_0", plan->target.dim, .names = energy ? energy->names : NULL}}},
        .trace_count = 1,
        .never_afresh = plan->target.as_version_1_0 && !energy_is_separable(energy),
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
