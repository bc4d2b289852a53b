/* What a command gives the run loop: its chains, as a table of functions. */
#pragma once

#include "base/numbers.h"
#include "base/state.h"
#include "base/timing.h"
#include "base/warnings.h"
#include "grid/volume.h"
#include "run/placement.h"
#include "run/schedule.h"
#include "stats/verdict.h"
#include "store/result.h"

/** A variable of /posterior. The loop puts chain, draw and basis before its own axis, and plane
 * after it. */
struct trace {
    const char *name;
    enum array_type type;
    struct array_axis axis; /**< nameless for a scalar */
    const char *coordinates;
    bool lacks_basis;  /**< it has no such axis, and the run must have only one */
    bool is_statistic; /**< it goes in /sample_stats instead */
};

enum { JOB_MOST_TRACES = 9, JOB_MOST_TOGETHER = 32 };

enum statistic {
    STATISTIC_LP,
    STATISTIC_ACCEPTANCE,
    STATISTIC_STEP_SIZE,
    STATISTIC_STEPS,
    STATISTIC_ENERGY,
    STATISTIC_DIVERGING,
    STATISTIC_COUNT
};

/** A row of /sample_stats for each channel or chain that a task runs together. */
struct statistics {
    double of[STATISTIC_COUNT][JOB_MOST_TOGETHER];
};

/** One chain, or a batch from that chain on. Tasks are numbered with the chain fastest and the
 * frame slowest. */
struct task {
    int64_t frame;
    int64_t basis;
    int64_t chain;
};

/** What a piece of state belongs to. A frame's is made of sums, which add up over its groups. */
enum scope { SCOPE_TASK, SCOPE_FRAME, SCOPE_COUNT };

struct job {
    void *self;
    const struct schedule *schedule;
    const struct placement *placement;
    struct result *result; /**< NULL to keep no traces and no checkpoints */
    struct provenance provenance;
    /** Without a result, an image's traces may be kept in memory instead, for a verdict. That also
     * needs each plane's noise level, once the job has concluded, and the prior's shape. */
    bool keeps_traces;
    const double *sigmas;
    double shape;
    const struct sampler_facts *facts;
    struct timing *timing;
    /** Tasks that a group runs at once, each on a thread. If above 1, groups have one member. */
    int slots;
    int64_t frames;
    bool has_planes; /**< traces get that axis even if there is only one */
    int channels;    /**< planes in a frame; a task runs them together */
    /** Where a plane's slices lie in the result's images; zeros if it has none. */
    struct plane_axis z;
    /** It was planned with the checkpoint's earlier method, so --force must not restart it here. */
    bool never_afresh;
    /** Chains that a task runs together; above 1 only with one channel. The last task may run some
     * spare. */
    int batch;
    struct trace traces[JOB_MOST_TRACES];
    int trace_count;
    double *totals; /**< sums over the whole run that add up over ranks, for checkpoints to keep */
    int64_t total_count;

    /* A group's members call these together. `start` and `step` fail on all of them or none. */
    nshmc_status (*start)(void *self, int slot, struct task task, nshmc_error *error);

    nshmc_status (*step)(void *self, int slot, int64_t iteration, struct statistics *statistics,
                         nshmc_error *error);
    /** Keeps the current state as a draw. Member 0 fills in values[trace][element][together]. */
    void (*record)(void *self, int slot, struct task task, int64_t draw, double *const values[],
                   nshmc_error *error);

    /** To resume a task, the loop starts it, overwrites the parts listed, and calls `restore`. */
    void (*list_state)(void *self, enum scope scope, int slot, struct state_list *list);
    void (*restore)(void *self, int slot);

    /* Optional. A whole team enters a frame, which empties its sums; `has_tasks` is false if only
     * leaving is left to do. Its first group leaves it, with the sums of all. */
    void (*enter)(void *self, int64_t frame, bool has_tasks, nshmc_error *error);
    void (*leave)(void *self, nshmc_error *error);
    /** Optional. Called on all ranks, just before the result is committed. */
    void (*conclude)(void *self, nshmc_error *error);
    /** Optional. Then, on rank 0, with the result closed so that it can be read. */
    void (*review)(void *self, nshmc_error *error);
};

/** Of one frame. */
static inline int64_t job_tasks(const struct job *job) {
    return int_ceil_divide(schedule_all_chains(job->schedule), job->batch);
}

static inline struct task job_task(const struct job *job, int64_t number) {
    const int64_t chain = number % job_tasks(job) * job->batch;
    return (struct task){number / job_tasks(job), chain / job->schedule->chains,
                         chain % job->schedule->chains};
}

/** The chains of a task that are not spare. */
static inline int job_chains_of(const struct job *job, struct task task) {
    return (int)int_min(job->batch, job->schedule->chains - task.chain);
}

/** How a run went, for its closing summary. */
struct run_report {
    bool was_complete; /**< --resume found nothing left to do */
    double acceptance; /**< means over the kept draws */
    double steps;
    double divergences; /**< their number */
    struct split split;
    struct timing timing;
    struct verdict verdict; /**< on rank 0, like the next */
    bool partial;           /**< it rests on a part of the draws */
};
