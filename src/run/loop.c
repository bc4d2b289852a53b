/* Chains advance in legs of a fraction of a second. Between legs they write their draws, and all
 * ranks agree on progress and on errors. */
#include "run/loop.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "run/options.h"
#include "run/trace_buffer.h"

static const double LEG_SECONDS = 0.25;

/* Sums over ranks. */
struct tally {
    double iterations;
    double acceptance;
    double steps;
    double divergences;
    double unfinished; /* slots */
    double leg_seconds;
};

struct slot {
    int64_t task;
    int64_t iteration;
    struct trace_buffer buffer;
    struct tally tally;
    nshmc_error error;
};

struct loop {
    const struct job *job;
    struct trace_columns columns;
    struct slot *slots;
    int slot_count; /* on this rank */
};

static struct task task_of(const struct job *job, int64_t index) {
    return (struct task){index % job->options->chains, index / job->options->chains};
}

static void keep_draw(const struct loop *loop, int index, int64_t draw,
                      const struct transition *transition) {
    const struct job *job = loop->job;
    struct slot *slot = &loop->slots[index];
    double *values[JOB_MOST_TRACES];
    trace_buffer_append(&slot->buffer, &loop->columns, draw, transition, values);
    job->record(job->self, index, task_of(job, slot->task), draw, values, &slot->error);
    slot->tally.acceptance += transition->outcome.acceptance;
    slot->tally.steps += transition->steps;
    slot->tally.divergences += transition->outcome.diverged;
}

/* A failure to record is local to a rank, so that rank keeps step with its group to the leg's end.
 */
static void advance_slot(const struct loop *loop, int index, int64_t iterations) {
    const struct job *job = loop->job;
    const nshmc_options *options = job->options;
    struct slot *slot = &loop->slots[index];
    if (slot->task >= job_tasks(options) ||
        (slot->iteration == 0 &&
         job->start(job->self, index, task_of(job, slot->task), &slot->error)))
        return;
    const int64_t end = int_min(slot->iteration + iterations, options_iterations(options));
    while (slot->iteration < end && slot->buffer.draws < loop->columns.capacity) {
        struct transition transition;
        if (job->step(job->self, index, slot->iteration, &transition, &slot->error))
            return;
        slot->tally.iterations++;
        const int64_t sampled = ++slot->iteration - options->warmup;
        if (sampled > 0 && sampled % options->thin == 0)
            keep_draw(loop, index, sampled / options->thin - 1, &transition);
    }
}

static void advance_slots(const struct loop *loop, int64_t iterations) {
    /* A lone slot stays outside any parallel region, where its own threads are cheap. */
    if (loop->slot_count == 1) {
        advance_slot(loop, 0, iterations);
    } else if (loop->slot_count > 1) {
#pragma omp parallel for schedule(static) num_threads(loop->slot_count)
        for (int index = 0; index < loop->slot_count; index++)
            advance_slot(loop, index, iterations);
    }
}

/* Writes the leg's draws, deals out new tasks, and returns this rank's part of the tally. */
static struct tally end_leg(const struct loop *loop, nshmc_error *error) {
    const struct job *job = loop->job;
    struct tally tally = {0};
    for (struct slot *slot = loop->slots; slot < loop->slots + loop->slot_count; slot++) {
        if (slot->error.status && !error->status)
            *error = slot->error;
        trace_buffer_flush(&slot->buffer, &loop->columns, job, task_of(job, slot->task), error);
        if (slot->iteration == options_iterations(job->options)) {
            slot->task += (int64_t)job->placement->groups * job->slots;
            slot->iteration = 0;
        }
        tally.iterations += slot->tally.iterations;
        tally.acceptance += slot->tally.acceptance;
        tally.steps += slot->tally.steps;
        tally.divergences += slot->tally.divergences;
        tally.unfinished += slot->task < job_tasks(job->options);
    }
    return placement_leads(job->placement) ? tally : (struct tally){0};
}

static struct tally run_legs(const struct loop *loop, nshmc_error *error) {
    const struct job *job = loop->job;
    const nshmc_options *options = job->options;
    MPI_Comm world = job->placement->world;
    const double all = (double)job_tasks(options) * (double)options_iterations(options);
    int64_t iterations = 1;
    struct tally tally;
    do {
        const double began = omp_get_wtime();
        advance_slots(loop, iterations);
        timing_charge(job->timing, PHASE_SAMPLER);
        tally = end_leg(loop, error);
        timing_charge(job->timing, PHASE_OUTPUT);
        comm_agree(world, error);
        tally.leg_seconds = comm_rank(world) == 0 ? omp_get_wtime() - began : 0;
        comm_sum(world, (double *)&tally, sizeof tally / sizeof(double));
        timing_charge(job->timing, PHASE_WAITING);

        if (tally.leg_seconds < LEG_SECONDS / 2 && iterations < options_iterations(options))
            iterations *= 2;
        else if (tally.leg_seconds > LEG_SECONDS * 2)
            iterations = int_ceil_divide(iterations, 2);
        if (options->progress && !error->status)
            options->progress(options->user, tally.iterations / all);
    } while (tally.unfinished > 0 && !error->status);
    return tally;
}

nshmc_status loop_run(const struct job *job, struct provenance provenance,
                      struct run_report *report, nshmc_error *error) {
    const struct placement *placement = job->placement;
    struct loop loop = {.job = job, .columns = trace_columns_declare(job)};
    loop.slots = memory_alloc(job->slots, sizeof *loop.slots, error);
    loop.slot_count = loop.slots && placement->group >= 0 ? job->slots : 0;
    for (int index = 0; index < loop.slot_count; index++) {
        loop.slots[index].task = placement->group + (int64_t)index * placement->groups;
        trace_buffer_init(&loop.slots[index].buffer, &loop.columns, error);
    }
    timing_charge(job->timing, PHASE_SETUP);
    if (job->result)
        result_open(job->result, provenance, job->options->seed, error);
    timing_charge(job->timing, PHASE_OUTPUT);

    if (!comm_agree(placement->world, error)) {
        const struct tally tally = run_legs(&loop, error);
        const double draws = (double)job_tasks(job->options) * (double)job->options->draws;
        report->acceptance = tally.acceptance / draws;
        report->steps = tally.steps / draws;
        report->divergences = tally.divergences;
        report->groups = placement->groups;
        report->members = placement->members;
    }
    for (int index = 0; index < loop.slot_count; index++)
        trace_buffer_release(&loop.slots[index].buffer);
    free(loop.slots);
    return error->status;
}
