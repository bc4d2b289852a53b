/* One transition at a time, for use inside another sampler. It needs no MPI and writes no file. */
#ifndef NSHMC_CHAIN_H
#define NSHMC_CHAIN_H

#include "nshmc/energy.h"
#include "nshmc/options.h"

typedef struct nshmc_chain nshmc_chain;

/** What happened in one step. Later versions only append fields. */
typedef struct nshmc_transition {
    double energy;     /**< E at the new state */
    double acceptance; /**< the mean probability over the Metropolis tests */
    double step_size;
    int64_t steps;
    bool diverged;
} nshmc_transition;

/** Copies both structs; `options` may be NULL. The first `warmup` steps tune the sampler, so
 * discard their states. Chains with the same seed are independent if they differ in `index`, which
 * runs from 0 to 2^32 - 1. Returns NULL on failure. */
NSHMC_API nshmc_chain *nshmc_chain_create(const nshmc_energy *energy, const nshmc_options *options,
                                          int64_t index, nshmc_error *error);

/** Moves `x` in place; E(x) must be finite. The caller may change `x`, and whatever the callbacks
 * depend on, between steps. The chain owns the returned struct, which is valid until its next
 * step. On failure it returns NULL, and leaves `x` unchanged. */
NSHMC_API const nshmc_transition *nshmc_chain_step(nshmc_chain *chain, double *x,
                                                   nshmc_error *error);

/** Accepts NULL. */
NSHMC_API void nshmc_chain_free(nshmc_chain *chain);

#endif
