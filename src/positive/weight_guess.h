/* A first weight for the positive model's prior. Warm-up raises it only slowly where the data say
 * little, so a smooth image must start near its own. */
#pragma once

#include "positive/chain.h"

/** Collective. The weight that best explains the data's second differences along X, at a few
 * scales, if the prior were Gaussian. For stars or edges on a flat ground it is far too low. */
double weight_guess(const struct chain *chain, nshmc_error *error);
