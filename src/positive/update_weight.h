/* Two rules that learn the prior's weight: by the prior's virial, and by the data's. */
#pragma once

#include "positive/chain.h"
#include "positive/whole_likelihood_kernel.h"

extern const struct update_kind update_weight, update_weight_by_data;

void weight_fill_trace(const struct chain *chain, double *values, int stride);

/** Of the second rule, whose tallies are numbered by `enum data_sum`. It is 0 where the weight
 * settles, and in units of the informed directions, which are about SUM_OF_SPREADS. */
double weight_pull(const struct chain *chain, const double totals[UPDATE_TALLIES]);

/** At which the recent mean of the blurred intensity follows it, in an iteration. */
static inline double weight_mean_rate(int64_t iteration) {
    return iteration < 5 ? 1 : 0.2;
}
