/* A chain on a coupled energy, which learns its metric, its step and its time in warm-up. Windows
 * are short at first, and so are trajectories, since the forces tell more than the draws do. */
#pragma once

#include "sampler/coupled.h"
#include "sampler/tuner.h"

/** Saved as one array of doubles. */
struct coupled_tuning {
    double step;
    double time;
    double softness;  /**< the variance across a coupled G's kinks, which sets its mu */
    double updates;   /**< of the step, since the metric changed */
    double log_steps; /**< their mean, weighted toward the latest */
    double window_start, window_end;
    double seen; /**< points in the window's history */
};

enum { SEEN_POINTS, SEEN_FORCES, SEEN_KINKS, SEEN_KINDS };

/** It must not be moved. */
struct coupled_chain {
    struct coupled moves;
    struct sampler_settings settings;
    struct coupled_tuning tuning;
    double time_share; /**< of the tuned time; it keeps trajectories from edges */
    double retries;    /**< the recent share of trajectories that were unstable at a settled step */
    struct matrix history[SEEN_KINDS];
};

/** About how much memory it takes, in doubles for each coordinate. */
double coupled_chain_values(const nshmc_energy *energy);

/** Release it even after a failure. */
nshmc_status coupled_chain_init(struct coupled_chain *chain, const nshmc_energy *energy,
                                const struct sampler_settings *settings,
                                struct simd_backend backend, nshmc_error *error);
void coupled_chain_release(struct coupled_chain *chain);

/** `scale` is a first guess at each coordinate's standard deviation. */
void coupled_chain_start(struct coupled_chain *chain, const double *scale);

/** Puts the chain at `x`, and takes the energy to be new. */
nshmc_status coupled_chain_place(struct coupled_chain *chain, const double *x, nshmc_error *error);

nshmc_status coupled_chain_step(struct coupled_chain *chain, struct random_stream stream,
                                int64_t iteration, struct move *move, struct outcome *outcome,
                                nshmc_error *error);

void coupled_chain_list_state(struct coupled_chain *chain, struct state_list *list);
void coupled_chain_restore(struct coupled_chain *chain);
