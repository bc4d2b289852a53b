#include "nshmc/chain.h"

#include "api/adopt.h"
#include "api/option_names.h"
#include "base/memory.h"
#include "job/vector_job.h"

struct nshmc_chain {
    nshmc_energy energy;
    nshmc_options options;
    struct vector_chain chain;
    int64_t index;
    int64_t iteration;
    nshmc_transition last;
};

nshmc_chain *nshmc_chain_create(const nshmc_energy *energy, const nshmc_options *options,
                                int64_t index, nshmc_error *error) {
    nshmc_error spare;
    error = adopt_error(error, &spare);
    nshmc_chain *chain = memory_alloc(1, sizeof *chain, error);
    if (!chain)
        return NULL;
    chain->energy = adopt_energy(energy, error);
    chain->index = index;
    nshmc_options resolved = adopt_options(options, error);
    const struct vector_target target = {
        .dim = (int64_t)chain->energy.dim, .energy = &chain->energy, .method = METHOD_NEWEST};
    struct simd_backend backend = {0};
    if (index < 0 || index > UINT32_MAX)
        error_invalid(error, "a chain's index must be from 0 to 2^32 - 1");
    vector_options_resolve(&resolved, &target, error);
    chain->options = resolved;
    const struct sampler_settings settings = vector_settings(&resolved, &target);
    if (error->status || simd_choose(&backend.isa, error) ||
        vector_chain_init(&chain->chain, &target, &settings, backend, 1, error)) {
        nshmc_chain_free(chain);
        option_names_in_error(FOR_IMAGES | FOR_SAMPLE, error);
        return NULL;
    }
    return chain;
}

const nshmc_transition *nshmc_chain_step(nshmc_chain *chain, double *x, nshmc_error *error) {
    nshmc_error spare;
    error = adopt_error(error, &spare);
    if (!chain || !x) {
        error_invalid(error, "nshmc_chain_step needs a chain and a state");
        return NULL;
    }
    /* The start is wanted for its scales only: the state is the caller's. */
    struct vector_chain *inner = &chain->chain;
    if (chain->iteration == 0) {
        inner->coupled.settings.trusts_prox =
            vector_check_gradients(&chain->options, &chain->energy, x, error).passed;
        if (error->status || vector_chain_start(inner, chain->index, x, error))
            return NULL;
    }
    if (vector_chain_place(inner, x, error) || vector_chain_step(inner, chain->iteration, error))
        return NULL;
    chain->iteration++;
    vector_chain_position(inner, x);
    chain->last = (nshmc_transition){inner->outcome.potential, inner->outcome.acceptance,
                                     inner->move.step, inner->move.steps, inner->outcome.diverged};
    return &chain->last;
}

void nshmc_chain_free(nshmc_chain *chain) {
    if (chain)
        vector_chain_release(&chain->chain);
    free(chain);
}
