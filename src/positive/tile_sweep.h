/* Exact HMC on each tile of a grid that shifts from one iteration to the next. The chain's two
 * sweep fields hold the parts of the Hessian's diagonal. */
#pragma once

#include "positive/chain.h"

static inline struct tile *tile_sweep_tile(const struct chain *chain, int thread) {
    return (struct tile *)chain->sweep + thread;
}

/** Collective, like the next. It begins from the chain's u. */
void tile_sweep_start(struct chain *chain);
struct model_step tile_sweep_advance(struct chain *chain, int64_t number);
