/* One thread's room for a tile, and what can be done in it. The caller copies fields in and out. */
#pragma once

#include "tile/curvature.h"
#include "tile/light.h"
#include "tile/pyramid.h"
#include "tile/tiling.h"

struct tile_energy {
    struct light_law law;
    struct curvature_prior prior;
};

/** It must not be moved. Arrays are of reals, and have the tiling's shape. */
struct tile {
    const struct tiling *tiling; /**< borrowed */
    struct simd_backend backend;
    struct light_state state; /**< the caller fills u over the window */
    struct light_data data;   /**< and these */
    /** On the free pixels: the stiffness of the data, and that of the prior over its weight
     * squared. A move overwrites them. */
    void *stiffness[2];
    void *blurred_change;
    void *residual;
    void *force;
    void *scratch;
    double *exact[2]; /**< an image over the window, and its blur */
    struct blur *blur;
    struct blur *exact_blur;
    struct pyramid pyramid;
    void *memory;
};

double tile_bytes(const struct tiling *tiling, struct simd_backend backend);

/** Neither is thread-safe. Release it even after a failure. */
nshmc_status tile_init(struct tile *tile, const struct tiling *tiling, struct simd_backend backend,
                       nshmc_error *error);
void tile_release(struct tile *tile);

/** Follows the filling of u and the data, and comes before the functions below. */
void tile_begin(struct tile *tile, const struct tile_energy *energy);

/** Of the terms that lie in a box of free pixels. */
double tile_potential(struct tile *tile, const struct tile_energy *energy, struct box box);

/** Leaves the energy's gradient at the start in `force`. */
void tile_push(struct tile *tile, const struct tile_energy *energy);

/** Takes the stiffness that share of the way to its value here. Returns the prior's sums over the
 * free pixels that are observed. */
struct curvature_sums tile_learn(struct tile *tile, const struct tile_energy *energy, double rate);

/** How many times slower than its stiffest directions the detail that the blur hides is. */
double tile_slowness(const struct tile *tile, const struct tile_energy *energy);

struct tile_path {
    double step;
    int steps;
    struct random_key key;
    int64_t number; /**< of the tile, within the iteration */
    bool cold;      /**< it starts from rest, which only an optimiser may */
};

struct tile_move {
    double potential;  /**< its rise */
    double kinetic[2]; /**< before and after */
};

/** Follows a leapfrog trajectory from fresh momenta, and leaves its end in u. */
struct tile_move tile_fly(struct tile *tile, const struct tile_energy *energy,
                          struct tile_path path);
