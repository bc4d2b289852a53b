/* A self-tuning chain on one process: the built-in energy on the fused kernel, or a user's own.
 *
 * Under a test for each coordinate, several chains of a short vector are just one longer vector,
 * which fills the kernel's lanes. Such a batch shares its step and the jitter, and no other random
 * number. Coordinate i of member m is at i * members + m. */
#pragma once

#include "sampler/coupled_chain.h"
#include "sampler/fused.h"
#include "sampler/plain.h"
#include "sampler/warmup.h"

struct vector_target {
    int64_t dim;
    const nshmc_energy *energy; /**< borrowed; if NULL, the rest give that of energy/power.h */
    struct power power;
    double weight;
    double precision;
    enum method method; /**< of an energy; version 1.0's had a diagonal mass */
};

/** Roughly the standard deviation of a coordinate of the built-in energy. */
double vector_target_scale(const struct vector_target *target);

enum { MOST_BATCH = TERMS_LENGTH };

/** How many chains run as one. Spare ones run too, so no chain depends on how many are wanted. */
int vector_batch_size(const struct vector_target *target, const struct sampler_settings *settings);

struct vector_chain {
    struct vector_target target;
    int members;
    int64_t length; /**< members * dim */
    struct sampler_settings settings;
    struct random_stream stream;
    struct tuner tuner;
    struct warmup warmup;
    double *x; /**< the state of a user's energy; for the built-in one, a copy made on request */
    struct plain plain;
    struct coupled_chain coupled; /**< if it learns a metric; `plain` then only finds its start */
    struct fused fused;
    void *scales; /**< the warm-up's, as reals */
    void *terms;  /**< of a batch */
    struct move move;
    struct outcome outcome;
};

/** The chain must not be moved, and is released even after a failure. */
nshmc_status vector_chain_init(struct vector_chain *chain, const struct vector_target *target,
                               const struct sampler_settings *settings, struct simd_backend backend,
                               int threads, nshmc_error *error);
void vector_chain_release(struct vector_chain *chain);

/** Begins chain number `index`, scattered about `centre`, which may be NULL for zeros. */
nshmc_status vector_chain_start(struct vector_chain *chain, int64_t index, const double *centre,
                                nshmc_error *error);

/** Moves the chain of a user's energy, which may have changed. */
nshmc_status vector_chain_place(struct vector_chain *chain, const double *x, nshmc_error *error);

nshmc_status vector_chain_step(struct vector_chain *chain, int64_t iteration, nshmc_error *error);

void vector_chain_position(const struct vector_chain *chain, double *x);

/** Where the last trajectory of a chain that learns a metric diverged, or NULL if it did not. */
const double *vector_chain_divergence(const struct vector_chain *chain);

/** The last step's outcome for each member. */
void vector_chain_outcomes(const struct vector_chain *chain, double terms[TERM_COUNT][MOST_BATCH]);

/** What a checkpoint keeps. Start the chain before loading it, and restore the chain after. */
void vector_chain_list_state(struct vector_chain *chain, struct state_list *list);
void vector_chain_restore(struct vector_chain *chain);
