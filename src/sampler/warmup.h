/* Learns a diagonal mass and the length of a trajectory, in Stan's doubling windows. The mass is
 * each coordinate's standard deviation. The length follows the widest direction that is left after
 * that scaling, which an online power iteration finds. */
#pragma once

#include "base/error.h"
#include "base/state.h"
#include "sampler/tuner.h"

/** Saved as two integers and three doubles. */
struct warmup_window {
    int64_t end;
    int64_t length;
    double count;
    double widest_sum; /**< of squared projections on the direction */
    double widest_count;
};

enum { WARMUP_ARRAYS = 4 };

struct warmup {
    int64_t dim;
    int64_t iterations;
    bool coupled;
    struct warmup_window window;
    double *scale; /**< begins one block of WARMUP_ARRAYS * dim values; the owner sets it first */
    double *mean;
    double *squares;
    double *direction;
};

/** Release it even after a failure. */
nshmc_status warmup_init(struct warmup *warmup, int64_t dim, int64_t iterations, bool coupled,
                         nshmc_error *error);
void warmup_release(struct warmup *warmup);

/** For a new chain. Leaves `scale` alone. */
void warmup_reset(struct warmup *warmup);

/** Takes the state after a warm-up iteration. Returns true if `scale` changed. */
bool warmup_learn(struct warmup *warmup, struct tuner *tuner, int64_t iteration, const double *x);

void warmup_list_state(struct warmup *warmup, struct state_list *list);
