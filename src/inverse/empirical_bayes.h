/* Moves sigma and the prior's scales toward the maximum of the marginal likelihood, in warm-up. Its
 * derivatives are posterior means:
 *
 *   by log sigma    the misfit, less the number of data
 *   by log lambda   a . grad E_prior - (x - a) . grad E_data,   for any fixed image a
 *
 * The second is the prior's virial less the number of pixels, rewritten so that the directions
 * which the data do not constrain add little noise and no bias. Its size is set by the number of
 * directions that they do. */
#pragma once

#include "inverse/target.h"

struct empirical_bayes {
    struct inverse_target *target; /**< borrowed */
    bool learns_scales;
    double least_sigma; /**< that the precision resolves */
    void *first;        /**< the first state */
    /** The image a. The owner keeps it near the posterior mean, and free of the chain's noise. */
    void *anchor;
    void *means[2];               /**< recent ones, of x and of grad E_data */
    double informed[MOST_SCALES]; /**< how many directions the data constrain, by scale */
    double pulls[MOST_SCALES];    /**< the last derivatives by log lambda */
    double imbalance;             /**< the prior's virial over the number of pixels, less 1 */
};

/** Release it even after a failure. */
nshmc_status empirical_bayes_init(struct empirical_bayes *learner, struct inverse_target *target,
                                  bool learns_scales, nshmc_error *error);
void empirical_bayes_release(struct empirical_bayes *learner);

void empirical_bayes_list_state(struct empirical_bayes *learner, struct state_list *list);

static inline bool empirical_bayes_is_needed(const struct empirical_bayes *learner) {
    return learner->learns_scales || learner->target->problem->learns_sigma;
}

/** Sets any scales that it learns to those under which the first state is typical. */
void empirical_bayes_start(struct empirical_bayes *learner, void *scratch);

/** After a gradient at x. It overwrites that gradient's parts. */
void empirical_bayes_observe(struct empirical_bayes *learner, int64_t iteration, const void *x,
                             void *scratch);

/** Takes that share of a Newton step, from the last observation. */
void empirical_bayes_update(struct empirical_bayes *learner, double gain);
