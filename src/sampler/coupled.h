/* Hamiltonian moves on a coupled energy, under a metric and within bounds. Any force that depends
 * on the position alone gives a valid chain, so the prox keeps its own, diagonal metric. */
#pragma once

#include "sampler/bounds.h"
#include "sampler/move.h"

struct coupled_point {
    double *x;
    double *smooth; /**< the gradient of F */
    double *convex; /**< the force of G */
    double energy;
};

/** Sees each point of a trajectory after its first. */
typedef void coupled_visitor(void *context, int step, const struct coupled_point *point);

/** It must not be moved. */
struct coupled {
    const nshmc_energy *energy;
    struct metric metric;
    struct bounds bounds;
    struct coupled_point here;
    struct coupled_point there;
    bool is_known;   /**< the energy and the forces of `here` */
    bool mu_changed; /**< since then */
    bool strayed;    /**< the last trajectory, so far that its points tell nothing */
    double *mu, *momentum, *force, *whitened_force, *normal, *uniform;
    double *block;
};

/** Release it even after a failure. */
nshmc_status coupled_init(struct coupled *coupled, const nshmc_energy *energy,
                          struct simd_backend backend, nshmc_error *error);
void coupled_release(struct coupled *coupled);

/** `visit` may be NULL. On failure `here` is unchanged. */
nshmc_status coupled_advance(struct coupled *coupled, const struct move *move,
                             coupled_visitor *visit, void *context, struct outcome *outcome,
                             nshmc_error *error);
