#include "run/vector_job.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "run/loop.h"

/* Shorter vectors cost less than waking the threads. */
enum { THREADED_DIM = 4096 };

static nshmc_status start(void *self, int slot, struct task task, nshmc_error *error) {
    struct vector_chain *chain = (struct vector_chain *)self + slot;
    const nshmc_energy *energy = chain->target.energy;
    return vector_chain_start(chain, task.chain, energy ? energy->start : NULL, error);
}

static nshmc_status step(void *self, int slot, int64_t iteration, struct transition *transition,
                         nshmc_error *error) {
    struct vector_chain *chain = (struct vector_chain *)self + slot;
    const nshmc_status status = vector_chain_step(chain, iteration, error);
    *transition = (struct transition){-chain->outcome.potential, chain->move.step,
                                      chain->move.steps, chain->outcome};
    return status;
}

static void record(void *self, int slot, struct task task, int64_t draw, double *const values[],
                   nshmc_error *error) {
    (void)task;
    (void)draw;
    (void)error;
    vector_chain_position((struct vector_chain *)self + slot, values[0]);
}

/* Threads take a chain each, unless there are too few chains and the vector is long. */
static int choose_slots(const struct vector_plan *plan, const struct placement *placement) {
    const nshmc_energy *energy = plan->target.energy;
    const int64_t chains_per_rank = int_ceil_divide(plan->options.chains, placement->groups);
    int slots = (int)int_min(plan->options.threads, chains_per_rank);
    if (energy ? !energy->thread_safe
               : chains_per_rank % plan->options.threads && plan->target.dim >= THREADED_DIM)
        slots = 1;
    MPI_Allreduce(MPI_IN_PLACE, &slots, 1, MPI_INT, MPI_MIN, placement->world);
    return slots;
}

nshmc_status vector_job_run(const struct vector_plan *plan, struct result *result,
                            struct provenance provenance, struct run_report *report,
                            nshmc_error *error) {
    const nshmc_options *options = &plan->options;
    struct placement placement = placement_make(result->comm, 1, options->chains);
    const int slots = choose_slots(plan, &placement);
    const int threads = slots == 1 && plan->target.dim >= THREADED_DIM ? (int)options->threads : 1;
    struct vector_chain *chains = memory_alloc(slots, sizeof *chains, error);
    for (int slot = 0; chains && placement.group >= 0 && slot < slots; slot++)
        vector_chain_init(&chains[slot], &plan->target, options, plan->backend, threads, error);

    const struct job job = {.self = chains,
                            .options = options,
                            .placement = &placement,
                            .result = result,
                            .timing = &report->timing,
                            .slots = slots,
                            .traces = {{.name = "x",
                                        .type = plan->backend.single ? ARRAY_FLOAT : ARRAY_DOUBLE,
                                        .axis = {"x_dim_0", plan->target.dim, 1}}},
                            .trace_count = 1,
                            .start = start,
                            .step = step,
                            .record = record};
    if (!loop_run(&job, provenance, report, error))
        result_commit(result, NULL, error);
    timing_charge(&report->timing, PHASE_OUTPUT);

    for (int slot = 0; chains && slot < slots; slot++)
        vector_chain_release(&chains[slot]);
    free(chains);
    placement_release(&placement);
    return error->status;
}
