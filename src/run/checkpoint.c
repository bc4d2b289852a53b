#include "run/checkpoint.h"

#include "base/memory.h"

#include <sys/random.h>
#include <time.h>

enum change { UNCHANGED, WRITTEN, DROPPED };

static const char *const table_names[SCOPE_COUNT] = {CHECKPOINT_TASKS, CHECKPOINT_FRAMES};

static int64_t new_run_id(MPI_Comm comm) {
    int64_t id = 0;
    if (getrandom(&id, sizeof id, 0) != sizeof id)
        id = time(NULL);
    MPI_Bcast(&id, 1, MPI_INT64_T, 0, comm);
    return (id & INT64_MAX) | 1;
}

nshmc_status checkpoint_init(struct checkpoint *checkpoint, const struct job *job,
                             nshmc_error *error) {
    MPI_Comm world = job->placement->world;
    const int64_t tasks = job->frames * job_tasks(job);
    *checkpoint = (struct checkpoint){
        .job = job,
        .run_id = new_run_id(world),
        .iterations = memory_alloc(tasks, sizeof(int64_t), error),
        .digests = memory_alloc(job->frames + 1, sizeof(uint64_t), error),
        .records = {[SCOPE_TASK].count = tasks, [SCOPE_FRAME].count = job->frames}};
    if (job->result)
        checkpoint->file = checkpoint_file_make(world, job->result->checkpoint_path);
    for (struct records *records = checkpoint->records; records < checkpoint->records + SCOPE_COUNT;
         records++) {
        records->saved_row = memory_alloc(records->count, sizeof(int64_t), error);
        records->draft_row = memory_alloc(records->count, sizeof(int64_t), error);
        records->change = memory_alloc(records->count, sizeof(int64_t), error);
        for (int64_t i = 0; records->saved_row && i < records->count; i++)
            records->saved_row[i] = -1;
    }
    return error->status;
}

void checkpoint_release(struct checkpoint *checkpoint) {
    if (checkpoint->job->result)
        checkpoint_file_release(&checkpoint->file);
    free(checkpoint->iterations);
    free(checkpoint->digests);
    for (int scope = 0; scope < SCOPE_COUNT; scope++) {
        free(checkpoint->records[scope].saved_row);
        free(checkpoint->records[scope].draft_row);
        free(checkpoint->records[scope].change);
    }
}

/* The one record of the table "run". Its sums are rank 0's alone. */
static struct state_list list_run(struct checkpoint *checkpoint, bool with_sums) {
    const struct job *job = checkpoint->job;
    const struct records *records = checkpoint->records;
    struct state_list list = {0};
    state_add(&list, "run_id", STATE_INTEGER, &checkpoint->run_id, 1);
    state_add(&list, "kept", STATE_INTEGER, &checkpoint->kept, 1);
    state_add(&list, "progress", STATE_DOUBLE, &checkpoint->progress, 1);
    state_add(&list, "iterations", STATE_INTEGER, checkpoint->iterations,
              records[SCOPE_TASK].count);
    state_add(&list, "task_rows", STATE_INTEGER, records[SCOPE_TASK].saved_row,
              records[SCOPE_TASK].count);
    state_add(&list, "frame_rows", STATE_INTEGER, records[SCOPE_FRAME].saved_row, job->frames);
    if (with_sums)
        state_add(&list, "draw_sums", STATE_DOUBLE, &checkpoint->sums,
                  sizeof checkpoint->sums / sizeof(double));
    if (with_sums && job->totals)
        state_add(&list, "totals", STATE_DOUBLE, job->totals, job->total_count);
    if (with_sums && checkpoint->has_digests)
        state_add(&list, "digests", STATE_INTEGER, checkpoint->digests, job->frames + 1);
    return list;
}

static struct state_list list_state(const struct job *job, enum scope scope, int slot) {
    struct state_list list = {0};
    if (job->placement->team >= 0)
        job->list_state(job->self, scope, slot, &list);
    return list;
}

void checkpoint_abandon(struct checkpoint *checkpoint, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    checkpoint_file_remove(&checkpoint->file);
    checkpoint_release(checkpoint);
    checkpoint_init(checkpoint, job, error);
    for (int64_t i = 0; i < job->total_count; i++)
        job->totals[i] = 0;
}

bool checkpoint_wants_frame(const struct checkpoint *checkpoint, int64_t frame) {
    const int64_t tasks = job_tasks(checkpoint->job);
    bool wanted = checkpoint_has(checkpoint, SCOPE_FRAME, frame);
    for (int64_t task = frame * tasks; task < (frame + 1) * tasks; task++)
        wanted |= checkpoint->iterations[task] < schedule_iterations(checkpoint->job->schedule);
    return wanted;
}

void checkpoint_take_digest(struct checkpoint *checkpoint, int64_t index) {
    struct result *result = checkpoint->job->result;
    if (result) {
        checkpoint->digests[index] += result->digest;
        result->digest = 0;
    }
}

void checkpoint_load_progress(struct checkpoint *checkpoint, nshmc_error *error) {
    checkpoint->has_digests = checkpoint_file_has(&checkpoint->file, "run/digests");
    const struct state_list run = list_run(checkpoint, comm_rank(checkpoint->file.comm) == 0);
    checkpoint_file_read(&checkpoint->file, "run", 0, &run, error);
}

void checkpoint_load(const struct checkpoint *checkpoint, enum scope scope, int64_t index, int slot,
                     nshmc_error *error) {
    const struct state_list list = list_state(checkpoint->job, scope, slot);
    checkpoint_file_read(&checkpoint->file, table_names[scope],
                         checkpoint->records[scope].saved_row[index], &list, error);
}

static bool is_carried(const struct checkpoint *checkpoint, enum scope scope, int64_t index) {
    const struct schedule *schedule = checkpoint->job->schedule;
    return checkpoint->records[scope].change[index] == UNCHANGED &&
           checkpoint_has(checkpoint, scope, index) &&
           (schedule->keep_checkpoint || scope == SCOPE_FRAME ||
            checkpoint->iterations[index] < schedule_iterations(schedule));
}

static bool is_present(const struct checkpoint *checkpoint, enum scope scope, int64_t index) {
    return checkpoint->records[scope].change[index] == WRITTEN ||
           is_carried(checkpoint, scope, index);
}

static nshmc_status begin_draft(struct checkpoint *checkpoint, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    checkpoint->has_digests = true;
    struct checkpoint_table tables[SCOPE_COUNT + 1];
    for (enum scope scope = 0; scope < SCOPE_COUNT; scope++) {
        const struct records *records = &checkpoint->records[scope];
        int64_t rows = 0;
        for (int64_t i = 0; i < records->count; i++)
            records->draft_row[i] =
                job->schedule->keep_checkpoint || is_present(checkpoint, scope, i) ? rows++ : -1;
        tables[scope] =
            (struct checkpoint_table){table_names[scope], rows, list_state(job, scope, 0)};
    }
    tables[SCOPE_COUNT] = (struct checkpoint_table){"run", 1, list_run(checkpoint, true)};
    return checkpoint_file_begin(&checkpoint->file, job->provenance.fingerprint, tables,
                                 SCOPE_COUNT + 1, error);
}

static bool keeps_everything(const struct job *job) {
    return job->result && job->schedule->keep_checkpoint;
}

/* Under --keep-checkpoint a record is written as soon as its task ends, so the draft is always
 * open, with a row for every record. */
nshmc_status checkpoint_prepare(struct checkpoint *checkpoint, nshmc_error *error) {
    return keeps_everything(checkpoint->job) ? begin_draft(checkpoint, error) : error->status;
}

static void write_record(struct checkpoint *checkpoint, struct holding held, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    const struct state_list list = list_state(job, held.scope, held.slot);
    checkpoint_file_write(&checkpoint->file, table_names[held.scope],
                          checkpoint->records[held.scope].draft_row[held.index], &list,
                          placement_leads(job->placement), error);
}

void checkpoint_retire(struct checkpoint *checkpoint, enum scope scope, int64_t index, int slot,
                       nshmc_error *error) {
    checkpoint->records[scope].change[index] =
        keeps_everything(checkpoint->job) ? WRITTEN : DROPPED;
    if (keeps_everything(checkpoint->job))
        write_record(checkpoint, (struct holding){scope, index, slot}, error);
}

static void share_progress(struct checkpoint *checkpoint) {
    const struct job *job = checkpoint->job;
    MPI_Comm world = job->placement->world;
    const int64_t tasks = checkpoint->records[SCOPE_TASK].count;
    for (int scope = 0; scope < SCOPE_COUNT; scope++)
        comm_max(world, checkpoint->records[scope].change, checkpoint->records[scope].count);
    comm_max(world, checkpoint->iterations, tasks);
    comm_collect(world, (double *)&checkpoint->sums, sizeof checkpoint->sums / sizeof(double));
    if (job->totals)
        comm_collect(world, job->totals, job->total_count);
    checkpoint_take_digest(checkpoint, job->frames);
    comm_collect_digests(world, checkpoint->digests, job->frames + 1);
    double done = 0;
    for (int64_t task = 0; task < tasks; task++)
        done += (double)checkpoint->iterations[task];
    checkpoint->progress = done / ((double)tasks * (double)schedule_iterations(job->schedule));
    checkpoint->kept = job->schedule->keep_checkpoint;
}

/* The working ranks take turns to copy, and all then see the draft's rows as the saved ones. */
static void carry_records(struct checkpoint *checkpoint, enum scope scope, nshmc_error *error) {
    const struct placement *placement = checkpoint->job->placement;
    const struct records *records = &checkpoint->records[scope];
    const struct state_list list = list_state(checkpoint->job, scope, 0);
    for (int64_t i = 0; i < records->count; i++) {
        if (is_carried(checkpoint, scope, i) &&
            i % split_ranks(placement->split) == placement->position)
            checkpoint_file_carry(&checkpoint->file, table_names[scope], records->saved_row[i],
                                  records->draft_row[i], &list, error);
        records->saved_row[i] = is_present(checkpoint, scope, i) ? records->draft_row[i] : -1;
        records->change[i] = UNCHANGED;
    }
}

nshmc_status checkpoint_save(struct checkpoint *checkpoint, const struct holding *held, int count,
                             nshmc_error *error) {
    const struct job *job = checkpoint->job;
    for (int i = 0; i < count; i++)
        checkpoint->records[held[i].scope].change[held[i].index] = WRITTEN;
    share_progress(checkpoint);
    if (result_sync(job->result, error) ||
        (!keeps_everything(job) && begin_draft(checkpoint, error)))
        return error->status;
    for (int i = 0; i < count; i++)
        write_record(checkpoint, held[i], error);
    for (enum scope scope = 0; scope < SCOPE_COUNT; scope++)
        carry_records(checkpoint, scope, error);
    const struct state_list run = list_run(checkpoint, true);
    checkpoint_file_write(&checkpoint->file, "run", 0, &run, comm_rank(job->placement->world) == 0,
                          error);
    return checkpoint_file_commit(&checkpoint->file, error);
}
