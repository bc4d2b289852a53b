#include "run/scheduler.h"

#include "base/memory.h"
#include "base/numbers.h"

nshmc_status scheduler_init(struct scheduler *scheduler, struct checkpoint *checkpoint,
                            nshmc_error *error) {
    const struct job *job = checkpoint->job;
    *scheduler = (struct scheduler){
        .job = job, .checkpoint = checkpoint, .columns = trace_columns_declare(job), .frame = -1};
    scheduler->slots = memory_alloc(job->slots, sizeof *scheduler->slots, error);
    scheduler->held = memory_alloc(job->slots + 1, sizeof *scheduler->held, error);
    scheduler->queue = memory_alloc(job_tasks(job), sizeof *scheduler->queue, error);
    scheduler->slot_count = scheduler->slots && job->placement->team >= 0 ? job->slots : 0;
    for (int index = 0; index < scheduler->slot_count; index++)
        trace_buffer_init(&scheduler->slots[index].buffer, &scheduler->columns, error);
    return error->status;
}

void scheduler_release(struct scheduler *scheduler) {
    for (int index = 0; index < scheduler->slot_count; index++)
        trace_buffer_release(&scheduler->slots[index].buffer);
    free(scheduler->slots);
    free(scheduler->held);
    free(scheduler->queue);
}

static bool is_filled(const struct scheduler *scheduler, int index) {
    return scheduler->slots[index].place < scheduler->queued;
}

static int64_t number_in(const struct scheduler *scheduler, int index) {
    return scheduler->queue[scheduler->slots[index].place];
}

static struct task task_in(const struct scheduler *scheduler, int index) {
    return job_task(scheduler->job, number_in(scheduler, index));
}

/* A fresh task is started later, on its own thread. */
static void fill_slot(struct scheduler *scheduler, int index, int64_t place, nshmc_error *error) {
    const struct job *job = scheduler->job;
    struct slot *slot = &scheduler->slots[index];
    slot->place = place;
    slot->iteration = is_filled(scheduler, index)
                          ? scheduler->checkpoint->iterations[number_in(scheduler, index)]
                          : 0;
    if (slot->iteration == 0)
        return;
    job->start(job->self, index, task_in(scheduler, index), error);
    checkpoint_load(scheduler->checkpoint, SCOPE_TASK, number_in(scheduler, index), index, error);
    job->restore(job->self, index);
}

nshmc_status scheduler_enter(struct scheduler *scheduler, int64_t frame, nshmc_error *error) {
    const struct job *job = scheduler->job;
    const struct placement *placement = job->placement;
    const int64_t tasks = job_tasks(job);
    scheduler->frame = frame;
    scheduler->queued = 0;
    for (int64_t task = frame * tasks; frame >= 0 && task < (frame + 1) * tasks; task++)
        if (scheduler->checkpoint->iterations[task] < schedule_iterations(job->schedule))
            scheduler->queue[scheduler->queued++] = task;
    if (frame >= 0 && job->enter)
        job->enter(job->self, frame, scheduler->queued > 0, error);
    if (frame >= 0 && placement->group == 0 &&
        checkpoint_has(scheduler->checkpoint, SCOPE_FRAME, frame))
        checkpoint_load(scheduler->checkpoint, SCOPE_FRAME, frame, 0, error);
    if (comm_agree(placement->world, error)) {
        scheduler->frame = -1;
        return error->status;
    }
    for (int index = 0; index < scheduler->slot_count; index++)
        fill_slot(scheduler, index, placement->group + (int64_t)index * placement->split.groups,
                  error);
    timing_charge(job->timing, PHASE_SETUP);
    return comm_agree(placement->world, error);
}

static void keep_draw(const struct scheduler *scheduler, int index, int64_t draw,
                      const struct statistics *statistics) {
    const struct job *job = scheduler->job;
    struct slot *slot = &scheduler->slots[index];
    double *values[JOB_MOST_TRACES];
    trace_buffer_append(&slot->buffer, &scheduler->columns, draw, statistics, values);
    const struct task task = task_in(scheduler, index);
    job->record(job->self, index, task, draw, values, &slot->error);
    struct draw_sums sums = slot->sums;
    for (int i = 0; i < job->channels * job_chains_of(job, task); i++) {
        sums.acceptance += statistics->of[STATISTIC_ACCEPTANCE][i];
        sums.steps += statistics->of[STATISTIC_STEPS][i];
        sums.divergences += statistics->of[STATISTIC_DIVERGING][i];
    }
    slot->sums = sums;
}

/* A failure to record is local to a rank, so that rank keeps step with its group to the end. */
static void advance_slot(const struct scheduler *scheduler, int index, int64_t iterations) {
    const struct job *job = scheduler->job;
    const struct schedule *schedule = job->schedule;
    struct slot *slot = &scheduler->slots[index];
    if (!is_filled(scheduler, index) ||
        (slot->iteration == 0 &&
         job->start(job->self, index, task_in(scheduler, index), &slot->error)))
        return;
    const int64_t end = int_min(slot->iteration + iterations, schedule_iterations(schedule));
    while (slot->iteration < end && slot->buffer.draws < scheduler->columns.capacity) {
        struct statistics statistics;
        if (job->step(job->self, index, slot->iteration, &statistics, &slot->error))
            return;
        const int64_t sampled = ++slot->iteration - schedule->warmup;
        if (sampled > 0 && sampled % schedule->thin == 0)
            keep_draw(scheduler, index, sampled / schedule->thin - 1, &statistics);
    }
}

static void settle_slot(struct scheduler *scheduler, int index, nshmc_error *error) {
    const struct job *job = scheduler->job;
    struct checkpoint *checkpoint = scheduler->checkpoint;
    struct slot *slot = &scheduler->slots[index];
    const int64_t number = number_in(scheduler, index);
    if (slot->error.status && !error->status)
        *error = slot->error;
    trace_buffer_flush(&slot->buffer, &scheduler->columns, job, task_in(scheduler, index), error);
    if (placement_leads(job->placement)) {
        scheduler->iterations += (double)(slot->iteration - checkpoint->iterations[number]);
        checkpoint->sums.acceptance += slot->sums.acceptance;
        checkpoint->sums.steps += slot->sums.steps;
        checkpoint->sums.divergences += slot->sums.divergences;
    }
    slot->sums = (struct draw_sums){0};
    checkpoint->iterations[number] = slot->iteration;
    if (slot->iteration < schedule_iterations(job->schedule))
        return;
    checkpoint_retire(checkpoint, SCOPE_TASK, number, index, error);
    fill_slot(scheduler, index, slot->place + (int64_t)job->placement->split.groups * job->slots,
              error);
}

void scheduler_advance(struct scheduler *scheduler, int64_t iterations, nshmc_error *error) {
    /* A lone slot stays outside any parallel region, where its own threads are cheap. */
    if (scheduler->slot_count == 1) {
        advance_slot(scheduler, 0, iterations);
    } else if (scheduler->slot_count > 1) {
#pragma omp parallel for schedule(static) num_threads(scheduler->slot_count)
        for (int index = 0; index < scheduler->slot_count; index++)
            advance_slot(scheduler, index, iterations);
    }
    timing_charge(scheduler->job->timing, PHASE_SAMPLER);
    for (int index = 0; index < scheduler->slot_count; index++)
        if (is_filled(scheduler, index))
            settle_slot(scheduler, index, error);
    timing_charge(scheduler->job->timing, PHASE_OUTPUT);
}

bool scheduler_is_busy(const struct scheduler *scheduler) {
    bool busy = false;
    for (int index = 0; index < scheduler->slot_count; index++)
        busy |= is_filled(scheduler, index);
    return busy;
}

/* Moves the team's sums to its first group, and returns true there. */
static bool collect_frame(const struct scheduler *scheduler) {
    const struct job *job = scheduler->job;
    if (scheduler->frame < 0)
        return false;
    struct state_list sums = {0};
    job->list_state(job->self, SCOPE_FRAME, 0, &sums);
    for (int p = 0; p < sums.count; p++)
        comm_collect(job->placement->across, sums.part[p].values, sums.part[p].count);
    return job->placement->group == 0;
}

nshmc_status scheduler_save(struct scheduler *scheduler, nshmc_error *error) {
    int count = 0;
    if (collect_frame(scheduler))
        scheduler->held[count++] = (struct holding){SCOPE_FRAME, scheduler->frame, 0};
    for (int index = 0; index < scheduler->slot_count; index++)
        if (scheduler->slots[index].iteration > 0)
            scheduler->held[count++] =
                (struct holding){SCOPE_TASK, number_in(scheduler, index), index};
    checkpoint_save(scheduler->checkpoint, scheduler->held, count, error);
    timing_charge(scheduler->job->timing, PHASE_CHECKPOINT);
    return error->status;
}

void scheduler_leave(struct scheduler *scheduler, nshmc_error *error) {
    if (collect_frame(scheduler)) {
        checkpoint_retire(scheduler->checkpoint, SCOPE_FRAME, scheduler->frame, 0, error);
        checkpoint_take_digest(scheduler->checkpoint, scheduler->job->frames);
        if (scheduler->job->leave)
            scheduler->job->leave(scheduler->job->self, error);
        checkpoint_take_digest(scheduler->checkpoint, scheduler->frame);
    }
    scheduler->frame = -1;
    timing_charge(scheduler->job->timing, PHASE_OUTPUT);
}
