/* What a command gives the run loop: its chains, as a table of functions. */
#pragma once

#include "base/timing.h"
#include "io/result.h"
#include "run/placement.h"
#include "sampler/move.h"

/** A variable of /posterior. The loop puts chain, draw and basis before its own axis. */
struct trace {
    const char *name;
    enum array_type type;
    struct array_axis axis; /**< nameless for a scalar */
    const char *coordinates;
};

/** One row of /sample_stats. */
struct transition {
    double log_density;
    double step_size; /**< as it is reported */
    int steps;
    struct outcome outcome;
};

struct task {
    int64_t chain;
    int64_t basis;
};

enum { JOB_MOST_TRACES = 4 };

struct job {
    void *self;
    const nshmc_options *options; /**< resolved; `bases` is 0 if there is no such axis */
    const struct placement *placement;
    struct result *result; /**< NULL to keep no traces */
    struct timing *timing;
    /** Chains that a group runs at once, each on a thread. If above 1, groups have one member. */
    int slots;
    struct trace traces[JOB_MOST_TRACES];
    int trace_count;

    /* All members of a group call these together. `start` and `step` fail on all of them or none.
     */
    nshmc_status (*start)(void *self, int slot, struct task task, nshmc_error *error);
    nshmc_status (*step)(void *self, int slot, int64_t iteration, struct transition *transition,
                         nshmc_error *error);
    /** Keeps the current state as a draw. Member 0 fills in one value or axis for each trace. */
    void (*record)(void *self, int slot, struct task task, int64_t draw, double *const values[],
                   nshmc_error *error);
};

static inline int64_t job_tasks(const nshmc_options *options) {
    return options->chains * (options->bases ? options->bases : 1);
}

/** How a run went, for its closing summary. */
struct run_report {
    double acceptance; /**< means over the kept draws */
    double steps;
    double divergences; /**< their number */
    int groups;
    int members;
    struct timing timing;
};
