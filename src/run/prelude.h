/* A phase before the chains: the survey, or a frame's pilot. Once it has lasted a moment it shows
 * its progress, keeps its work beside the result, and heeds a request to stop. */
#pragma once

#include "base/watch.h"
#include "run/schedule.h"
#include "store/memo.h"
#include "store/result.h"

struct prelude {
    struct watch watch; /**< first, so that it leads to the rest */
    const char *name;
    const struct schedule *schedule;
    struct memo memo; /**< without a path if nothing is kept */
    double deadline;
    double began;
    double shown;
    int has_kept;
};

/** `result` may be NULL. The run began at `run_began`, by omp_get_wtime. */
struct prelude prelude_begin(enum result_memo kind, const struct schedule *schedule,
                             const struct result *result, double run_began);

/** Why a rank's poll would have stopped it, as in "stopped on request". */
const char *prelude_reason(const nshmc_error *error);
