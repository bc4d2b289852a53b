#include "run/crew.h"

#include "base/memory.h"
#include "base/numbers.h"

nshmc_status crew_init(struct crew *crew, struct checkpoint *checkpoint, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    *crew = (struct crew){
        .job = job, .checkpoint = checkpoint, .columns = trace_columns_declare(job), .frame = -1};
    crew->slots = memory_alloc(job->slots, sizeof *crew->slots, error);
    crew->held = memory_alloc(job->slots + 1, sizeof *crew->held, error);
    crew->queue = memory_alloc(job_tasks(job), sizeof *crew->queue, error);
    crew->slot_count = crew->slots && job->placement->team >= 0 ? job->slots : 0;
    for (int index = 0; index < crew->slot_count; index++)
        trace_buffer_init(&crew->slots[index].buffer, &crew->columns, error);
    return error->status;
}

void crew_release(struct crew *crew) {
    for (int index = 0; index < crew->slot_count; index++)
        trace_buffer_release(&crew->slots[index].buffer);
    free(crew->slots);
    free(crew->held);
    free(crew->queue);
}

static bool is_filled(const struct crew *crew, int index) {
    return crew->slots[index].place < crew->queued;
}

static int64_t number_in(const struct crew *crew, int index) {
    return crew->queue[crew->slots[index].place];
}

static struct task task_in(const struct crew *crew, int index) {
    return job_task(crew->job, number_in(crew, index));
}

/* A fresh task is started later, on its own thread. */
static void fill_slot(struct crew *crew, int index, int64_t place, nshmc_error *error) {
    const struct job *job = crew->job;
    struct slot *slot = &crew->slots[index];
    slot->place = place;
    slot->iteration =
        is_filled(crew, index) ? crew->checkpoint->iterations[number_in(crew, index)] : 0;
    if (slot->iteration == 0)
        return;
    job->start(job->self, index, task_in(crew, index), error);
    checkpoint_load(crew->checkpoint, SCOPE_TASK, number_in(crew, index), index, error);
    job->restore(job->self, index);
}

nshmc_status crew_enter(struct crew *crew, int64_t frame, nshmc_error *error) {
    const struct job *job = crew->job;
    const struct placement *placement = job->placement;
    const int64_t tasks = job_tasks(job);
    crew->frame = frame;
    crew->queued = 0;
    for (int64_t task = frame * tasks; frame >= 0 && task < (frame + 1) * tasks; task++)
        if (crew->checkpoint->iterations[task] < schedule_iterations(job->schedule))
            crew->queue[crew->queued++] = task;
    if (frame >= 0 && job->enter)
        job->enter(job->self, frame, crew->queued > 0, error);
    if (frame >= 0 && placement->group == 0 && checkpoint_has(crew->checkpoint, SCOPE_FRAME, frame))
        checkpoint_load(crew->checkpoint, SCOPE_FRAME, frame, 0, error);
    if (comm_agree(placement->world, error)) {
        crew->frame = -1;
        return error->status;
    }
    for (int index = 0; index < crew->slot_count; index++)
        fill_slot(crew, index, placement->group + (int64_t)index * placement->split.groups, error);
    timing_charge(job->timing, PHASE_SETUP);
    return comm_agree(placement->world, error);
}

static void keep_draw(const struct crew *crew, int index, int64_t draw,
                      const struct statistics *statistics) {
    const struct job *job = crew->job;
    struct slot *slot = &crew->slots[index];
    double *values[JOB_MOST_TRACES];
    trace_buffer_append(&slot->buffer, &crew->columns, draw, statistics, values);
    const struct task task = task_in(crew, index);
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
static void advance_slot(const struct crew *crew, int index, int64_t iterations) {
    const struct job *job = crew->job;
    const struct schedule *schedule = job->schedule;
    struct slot *slot = &crew->slots[index];
    if (!is_filled(crew, index) ||
        (slot->iteration == 0 && job->start(job->self, index, task_in(crew, index), &slot->error)))
        return;
    const int64_t end = int_min(slot->iteration + iterations, schedule_iterations(schedule));
    while (slot->iteration < end && slot->buffer.draws < crew->columns.capacity) {
        struct statistics statistics;
        if (job->step(job->self, index, slot->iteration, &statistics, &slot->error))
            return;
        const int64_t sampled = ++slot->iteration - schedule->warmup;
        if (sampled > 0 && sampled % schedule->thin == 0)
            keep_draw(crew, index, sampled / schedule->thin - 1, &statistics);
    }
}

static void settle_slot(struct crew *crew, int index, nshmc_error *error) {
    const struct job *job = crew->job;
    struct checkpoint *checkpoint = crew->checkpoint;
    struct slot *slot = &crew->slots[index];
    const int64_t number = number_in(crew, index);
    if (slot->error.status && !error->status)
        *error = slot->error;
    trace_buffer_flush(&slot->buffer, &crew->columns, job, task_in(crew, index), error);
    if (placement_leads(job->placement)) {
        crew->iterations += (double)(slot->iteration - checkpoint->iterations[number]);
        checkpoint->sums.acceptance += slot->sums.acceptance;
        checkpoint->sums.steps += slot->sums.steps;
        checkpoint->sums.divergences += slot->sums.divergences;
    }
    slot->sums = (struct draw_sums){0};
    checkpoint->iterations[number] = slot->iteration;
    if (slot->iteration < schedule_iterations(job->schedule))
        return;
    checkpoint_retire(checkpoint, SCOPE_TASK, number, index, error);
    fill_slot(crew, index, slot->place + (int64_t)job->placement->split.groups * job->slots, error);
}

void crew_advance(struct crew *crew, int64_t iterations, nshmc_error *error) {
    /* A lone slot stays outside any parallel region, where its own threads are cheap. */
    if (crew->slot_count == 1) {
        advance_slot(crew, 0, iterations);
    } else if (crew->slot_count > 1) {
#pragma omp parallel for schedule(static) num_threads(crew->slot_count)
        for (int index = 0; index < crew->slot_count; index++)
            advance_slot(crew, index, iterations);
    }
    timing_charge(crew->job->timing, PHASE_SAMPLER);
    for (int index = 0; index < crew->slot_count; index++)
        if (is_filled(crew, index))
            settle_slot(crew, index, error);
    timing_charge(crew->job->timing, PHASE_OUTPUT);
}

bool crew_is_busy(const struct crew *crew) {
    bool busy = false;
    for (int index = 0; index < crew->slot_count; index++)
        busy |= is_filled(crew, index);
    return busy;
}

/* Moves the team's sums to its first group, and returns true there. */
static bool collect_frame(const struct crew *crew) {
    const struct job *job = crew->job;
    if (crew->frame < 0)
        return false;
    struct state_list sums = {0};
    job->list_state(job->self, SCOPE_FRAME, 0, &sums);
    for (int p = 0; p < sums.count; p++)
        comm_collect(job->placement->across, sums.part[p].values, sums.part[p].count);
    return job->placement->group == 0;
}

nshmc_status crew_save(struct crew *crew, nshmc_error *error) {
    int count = 0;
    if (collect_frame(crew))
        crew->held[count++] = (struct holding){SCOPE_FRAME, crew->frame, 0};
    for (int index = 0; index < crew->slot_count; index++)
        if (crew->slots[index].iteration > 0)
            crew->held[count++] = (struct holding){SCOPE_TASK, number_in(crew, index), index};
    checkpoint_save(crew->checkpoint, crew->held, count, error);
    timing_charge(crew->job->timing, PHASE_CHECKPOINT);
    return error->status;
}

void crew_leave(struct crew *crew, nshmc_error *error) {
    if (collect_frame(crew)) {
        checkpoint_retire(crew->checkpoint, SCOPE_FRAME, crew->frame, 0, error);
        checkpoint_take_digest(crew->checkpoint, crew->job->frames);
        if (crew->job->leave)
            crew->job->leave(crew->job->self, error);
        checkpoint_take_digest(crew->checkpoint, crew->frame);
    }
    crew->frame = -1;
    timing_charge(crew->job->timing, PHASE_OUTPUT);
}
