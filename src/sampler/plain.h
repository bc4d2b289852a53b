/* A transition in plain loops, for an energy given as callbacks. It is also the reference that the
 * fused kernel is tested against. */
#pragma once

#include "base/simd.h"
#include "energy/own.h"
#include "sampler/move.h"

struct plain {
    nshmc_energy energy;
    struct simd_backend backend; /**< of the random numbers only */
    void *normal;
    void *uniform;
    double *block; /**< holds the arrays below, each of `dim` values */
    double *position, *momentum, *step, *mu, *force, *scratch, *old_terms, *new_terms;
};

/** Release it even after a failure. */
nshmc_status plain_init(struct plain *plain, const nshmc_energy *energy,
                        struct simd_backend backend, nshmc_error *error);
void plain_release(struct plain *plain);

/** The terms whose sum is E(x). It overwrites `scratch`. */
nshmc_status plain_terms(struct plain *plain, const double *x, double *terms, nshmc_error *error);

/** Fills `scratch` with the prox of `x` under `mu`. */
nshmc_status plain_prox(struct plain *plain, const double *x, nshmc_error *error);

void plain_draw_noise(struct plain *plain, struct random_key key);

/** Takes `position` and `momentum` through the move's steps, each coordinate by its `step`. */
nshmc_status plain_leapfrog(struct plain *plain, const struct move *move, nshmc_error *error);

/** On failure `x` is unchanged. */
nshmc_status plain_advance(struct plain *plain, const struct move *move, const double *scale,
                           double *x, struct outcome *outcome, nshmc_error *error);
