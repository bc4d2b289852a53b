/* Set-up before the chains: the measurement of the image, or a frame's pilot. Once it has lasted a
 * moment it shows its progress, keeps its work beside the result, and heeds a request to stop. */
#pragma once

#include "base/watch.h"
#include "run/schedule.h"
#include "store/cache.h"
#include "store/result.h"

struct setup {
    struct watch watch; /**< first, so that it leads to the rest */
    const char *name;
    const struct schedule *schedule;
    struct cache cache; /**< without a path if nothing is kept */
    double deadline;
    double began;
    double shown;
    int has_kept;
};

/** `result` may be NULL. The run began at `run_began`, by omp_get_wtime. */
struct setup setup_begin(enum result_cache kind, const struct schedule *schedule,
                         const struct result *result, double run_began);

/** Names the next part of the work, whose length is not known. The watch is a set-up's. */
void setup_turn_to(struct watch *watch, const char *name);

/** Why a rank's poll would have stopped it, as in "stopped on request". */
const char *setup_reason(const nshmc_error *error);
