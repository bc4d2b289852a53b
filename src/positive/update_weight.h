/* Two rules that learn the prior's weight: by the prior's virial, and by the data's. */
#pragma once

#include "positive/chain.h"
#include "positive/whole_likelihood_kernel.h"

extern const struct update_kind update_weight, update_weight_by_data;

void weight_fill_trace(const struct chain *chain, double *values, int stride);

/** The log marginal likelihood's derivative by the log of the weight, from tallies that are
 * numbered by `enum data_sum`. It is 0 where the weight settles. Its scale is the number of
 * informed directions (those that the data constrain), which is about totals[SUM_OF_SPREADS]. */
double weight_pull(const struct chain *chain, const double totals[UPDATE_TALLIES]);

/** The share of the way that the running mean of the blurred intensity moves in an iteration. */
static inline double weight_mean_rate(int64_t iteration) {
    return iteration < 5 ? 1 : 0.2;
}
