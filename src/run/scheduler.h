/* The chains that one rank runs: a slot for each, fed from the queue of its team's frame. */
#pragma once

#include "run/checkpoint.h"
#include "run/trace_buffer.h"

struct slot {
    int64_t place; /**< in the queue; past its end when the slot is empty */
    int64_t iteration;
    struct trace_buffer buffer;
    struct draw_sums sums;
    nshmc_error error;
};

struct scheduler {
    const struct job *job;
    struct checkpoint *checkpoint;
    struct trace_columns columns;
    struct slot *slots;
    int slot_count; /**< 0 on an idle rank */
    int64_t frame;  /**< -1 for none */
    int64_t *queue; /**< the frame's unfinished tasks */
    int64_t queued;
    struct holding *held; /**< scratch */
    double iterations;    /**< done here since the program started */
};

/** Declares the job's traces. Release the scheduler even after a failure. */
nshmc_status scheduler_init(struct scheduler *scheduler, struct checkpoint *checkpoint,
                            nshmc_error *error);
void scheduler_release(struct scheduler *scheduler);

/** Collective over all ranks; `frame` is -1 for a team that has none. */
nshmc_status scheduler_enter(struct scheduler *scheduler, int64_t frame, nshmc_error *error);

/** Collective over a group. Takes each chain up to `iterations` further, writes its draws, and
 * refills the slots. */
void scheduler_advance(struct scheduler *scheduler, int64_t iterations, nshmc_error *error);

bool scheduler_is_busy(const struct scheduler *scheduler);

/** Collective over all ranks. */
nshmc_status scheduler_save(struct scheduler *scheduler, nshmc_error *error);

/** Collective over a team that has finished its tasks. */
void scheduler_leave(struct scheduler *scheduler, nshmc_error *error);
