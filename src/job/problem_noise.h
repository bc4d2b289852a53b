/* What the data of an inverse problem weigh, and how many of them have noise of their own. */
#pragma once

#include "model/inverse_problem.h"
#include "nshmc/options.h"

/** From the resolved options. It sets the problem's weights, its count, its data's unit, and its
 * sigma unless that is to be learnt. */
nshmc_status problem_noise_settle(struct inverse_problem *problem, const nshmc_options *options,
                                  nshmc_error *error);

/** Once the problem has its `op`. Finds whether that hides the level, and checks it for counts. */
nshmc_status problem_noise_check_operator(struct inverse_problem *problem,
                                          const struct listener *listener, nshmc_error *error);
