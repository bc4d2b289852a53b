/* An exact sweep: in each iteration every tile has a trajectory and a Metropolis test. */
#pragma once

#include "positive/chain.h"

/** Collective, like the next. Begins from the chain's u, with the weight given. */
void tile_sweep_start(struct chain *chain, struct random_stream stream, double weight);

struct model_step tile_sweep_advance(struct chain *chain, int64_t number);
