/* A tile's mass matrix and its momenta, as a table of functions. Any mass that stays fixed along a
 * trajectory leaves the chain exact. */
#pragma once

#include "base/random.h"
#include "positive/box.h"

struct tile;

struct mass_kind {
    double arrays; /**< its memory, in arrays of the tile's shape */
    /** Returns `self`, which is destroyed even after a failure, unless it is NULL. */
    void *(*create)(struct tile *tile, nshmc_error *error);
    void (*destroy)(void *self);

    /** Sets the mass from the tile's Hessian diagonals, which it may overwrite. */
    void (*adapt)(void *self);
    /** `tile` numbers the tile within the iteration. With no key, the momenta are zero. */
    void (*sample_momentum)(void *self, const struct random_key *key, int64_t tile);
    /** Takes step * the tile's gradient from the momenta, and replaces the gradient by the
     * velocity. */
    void (*kick)(void *self, double step);
    double (*kinetic_energy)(const void *self);
};

extern const struct mass_kind mass_multiscale;
