/* Teams take their frames in rounds, and chains advance in legs of a fraction of a second. Between
 * legs all ranks agree on errors, on progress, and on whether to save or to stop. */
#include "run/loop.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "run/resume.h"
#include "run/scheduler.h"
#include "run/setup.h"
#include "run/summary.h"

#include <math.h>

struct loop {
    const struct job *job;
    struct checkpoint checkpoint;
    struct scheduler scheduler;
    int64_t *frames; /* those left to do */
    int64_t frame_count;
    double earlier_iterations;
    int64_t leg_iterations;
    double saved_at;
};

/* Sums over ranks. The times are rank 0's. */
struct tally {
    double iterations;
    double busy;
    double signalled;
    double leg_seconds;
    double unsaved_seconds;
    double run_seconds;
};

static void list_frames(struct loop *loop) {
    for (int64_t task = 0; task < loop->job->frames * job_tasks(loop->job); task++)
        loop->earlier_iterations += (double)loop->checkpoint.iterations[task];
    for (int64_t frame = 0; frame < loop->job->frames; frame++)
        if (checkpoint_wants_frame(&loop->checkpoint, frame))
            loop->frames[loop->frame_count++] = frame;
}

static double fraction_done(const struct loop *loop, double iterations) {
    const struct job *job = loop->job;
    return (loop->earlier_iterations + iterations) /
           ((double)(job->frames * job_tasks(job)) * (double)schedule_iterations(job->schedule));
}

static double leg_seconds(const struct schedule *schedule) {
    double seconds = 0.25;
    if (schedule->checkpoint_every > 0)
        seconds = fmin(seconds, schedule->checkpoint_every / 2);
    return schedule->time_limit > 0 ? fmin(seconds, schedule->time_limit / 8) : seconds;
}

static struct tally run_leg(struct loop *loop, nshmc_error *error) {
    const struct job *job = loop->job;
    const struct schedule *schedule = job->schedule;
    MPI_Comm world = job->placement->world;
    const double began = omp_get_wtime();
    scheduler_advance(&loop->scheduler, loop->leg_iterations, error);
    comm_agree(world, error);

    struct tally tally = {loop->scheduler.iterations, scheduler_is_busy(&loop->scheduler),
                          .signalled = schedule->stop && *schedule->stop};
    if (comm_rank(world) == 0) {
        const double now = omp_get_wtime();
        tally.leg_seconds = now - began;
        tally.unsaved_seconds = now - loop->saved_at;
        tally.run_seconds = now - job->timing->began;
    }
    comm_sum(world, (double *)&tally, sizeof tally / sizeof(double));
    timing_charge(job->timing, PHASE_WAITING);
    if (tally.leg_seconds < leg_seconds(schedule) / 2 &&
        loop->leg_iterations < schedule_iterations(schedule))
        loop->leg_iterations *= 2;
    else if (tally.leg_seconds > leg_seconds(schedule) * 2)
        loop->leg_iterations = int_ceil_divide(loop->leg_iterations, 2);
    return tally;
}

static void stop(struct loop *loop, const char *reason, double fraction, nshmc_error *error) {
    const struct result *result = loop->job->result;
    if (!result)
        error_failed(error, "stopped %s at %.0f%%", reason, floor(100 * fraction));
    else if (!scheduler_save(&loop->scheduler, error))
        error_failed(
            error, "stopped %s at %.0f%%, with a checkpoint in '%s.ckpt'; run again with --resume",
            reason, floor(100 * fraction), result->name);
    else
        return;
    error->status = NSHMC_STOPPED;
}

static nshmc_status run_legs(struct loop *loop, nshmc_error *error) {
    const struct job *job = loop->job;
    const struct schedule *schedule = job->schedule;
    for (bool busy = true; busy && !error->status;) {
        const struct tally tally = run_leg(loop, error);
        const double fraction = fraction_done(loop, tally.iterations);
        busy = tally.busy > 0;
        if (schedule->progress && !error->status)
            schedule->progress(schedule->listener.user, fraction);
        /* A stop must follow some iterations, or a requeued job might never advance. */
        if (error->status || fraction >= 1 || tally.iterations == 0)
            continue;
        if (tally.signalled > 0) {
            stop(loop, "on request", fraction, error);
        } else if (schedule->time_limit > 0 && tally.run_seconds >= schedule->time_limit) {
            stop(loop, "by the time limit", fraction, error);
        } else if (job->result && schedule->checkpoint_every > 0 &&
                   tally.unsaved_seconds >= schedule->checkpoint_every) {
            if (!scheduler_save(&loop->scheduler, error))
                checkpoint_prepare(&loop->checkpoint, error);
            loop->saved_at = omp_get_wtime();
        }
    }
    return error->status;
}

/* Frames may have been finished since the last checkpoint. */
static void stop_in_setup(struct loop *loop, nshmc_error *error) {
    const char *reason = setup_reason(error);
    double iterations = loop->scheduler.iterations;
    comm_sum(loop->job->placement->world, &iterations, 1);
    *error = (nshmc_error){0};
    stop(loop, reason, fraction_done(loop, iterations), error);
}

static nshmc_status run_rounds(struct loop *loop, nshmc_error *error) {
    const struct placement *placement = loop->job->placement;
    list_frames(loop);
    for (int64_t first = 0; first < loop->frame_count; first += placement->split.teams) {
        const bool takes_part = placement->team >= 0 && first + placement->team < loop->frame_count;
        if (scheduler_enter(&loop->scheduler,
                            takes_part ? loop->frames[first + placement->team] : -1,
                            error) == NSHMC_STOPPED)
            stop_in_setup(loop, error);
        if (error->status || run_legs(loop, error))
            break;
        scheduler_leave(&loop->scheduler, error);
        if (comm_agree(placement->world, error))
            break;
    }
    return error->status;
}

/* The result is judged before it is committed, so that it holds every warning. */
static nshmc_status commit(const struct job *job, struct run_report *report, nshmc_error *error) {
    struct warnings stored = {0};
    if (job->result && result_close(job->result, error))
        return error->status;
    const bool first = comm_rank(job->placement->world) == 0;
    if (first && job->review)
        job->review(job->self, error);
    if (!job->result)
        return error->status;
    if (first) {
        report->partial = summary_judge(job->result->part_path, NULL, &report->verdict);
        stored = *job->provenance.warnings;
        for (int i = 0; i < report->verdict.warning_count; i++)
            warnings_add(&stored, report->verdict.warnings[i]);
    }
    return result_commit(job->result, stored.lines, report->verdict.warning_count, error);
}

/* At every moment, either the checkpoint or the result is good. */
static void finish(struct loop *loop, struct run_report *report, nshmc_error *error) {
    const struct job *job = loop->job;
    const bool keeps = job->result && job->schedule->keep_checkpoint;
    if (keeps && scheduler_save(&loop->scheduler, error))
        return;
    if (job->conclude)
        job->conclude(job->self, error);
    if (!commit(job, report, error) && job->result && !keeps)
        checkpoint_file_remove(&loop->checkpoint.file);
    timing_charge(job->timing, PHASE_OUTPUT);

    struct draw_sums sums = loop->checkpoint.sums;
    comm_sum(job->placement->world, (double *)&sums, sizeof sums / sizeof(double));
    const double draws =
        (double)(job->frames * job->channels * schedule_all_chains(job->schedule)) *
        (double)job->schedule->draws;
    report->acceptance = sums.acceptance / draws;
    report->steps = sums.steps / draws;
    report->divergences = sums.divergences;
    report->split = job->placement->split;
    if (job->keeps_traces) {
        struct posterior posterior = trace_columns_gather(&loop->scheduler.columns, job, error);
        posterior.divergences = sums.divergences;
        if (!error->status)
            report->partial = summary_judge(NULL, &posterior, &report->verdict);
        else
            posterior_close(&posterior);
    }
}

nshmc_status loop_run(const struct job *job, struct run_report *report, nshmc_error *error) {
    struct loop loop = {.job = job, .leg_iterations = 1, .saved_at = omp_get_wtime()};
    loop.frames = memory_alloc(job->frames, sizeof *loop.frames, error);
    checkpoint_init(&loop.checkpoint, job, error);
    scheduler_init(&loop.scheduler, &loop.checkpoint, error);
    trace_columns_keep(&loop.scheduler.columns, job, error);
    timing_charge(job->timing, PHASE_SETUP);
    if (!comm_agree(job->placement->world, error) && job->result)
        resume_or_begin(&loop.checkpoint, &report->was_complete, error);
    timing_charge(job->timing, PHASE_OUTPUT);
    if (!error->status && !report->was_complete && !run_rounds(&loop, error))
        finish(&loop, report, error);
    trace_columns_release(&loop.scheduler.columns);
    scheduler_release(&loop.scheduler);
    checkpoint_release(&loop.checkpoint);
    free(loop.frames);
    return comm_agree(job->placement->world, error);
}
