/* One chain on the whole image of an inverse problem, on one rank. */
#pragma once

#include "inverse/empirical_bayes.h"
#include "inverse/mass.h"

/** What adapts in warm-up, besides the target's parameters and the mass. */
struct langevin_tuning {
    double step_share; /**< the share of the longest step that is taken */
    double steps;      /**< of an iteration */
    double jump;       /**< the squared distance from the snapshot, after one iteration */
    double heat;       /**< the recent temperature, less 1 */
};

/** It must not be moved. */
struct inverse_chain {
    struct sampler_settings settings;
    struct random_stream stream;
    struct inverse_target target;
    struct fourier_mass mass;
    struct empirical_bayes learner;
    struct langevin_tuning tuning;
    struct tuner tuner; /**< of the Metropolis test, if there is one */
    void *x;
    void *snapshot; /**< a recent x, to measure a move by or to go back to */
    void *gradient; /**< scratch */
};

/** Sets the tuning and the mass, once x and the parameters are set. */
void langevin_start(struct inverse_chain *chain);

/** Makes again what follows from the state in a checkpoint. */
void langevin_restore(struct inverse_chain *chain);

double langevin_step_size(const struct inverse_chain *chain);

/** It adapts until iteration `warmup`. */
struct model_step langevin_advance(struct inverse_chain *chain, int64_t iteration, int64_t warmup);

/** Exact Hamiltonian Monte Carlo. Its warm-up begins with Langevin's dynamics. */
struct model_step metropolis_advance(struct inverse_chain *chain, int64_t iteration);
