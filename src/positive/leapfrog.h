/* The integrator. It knows only a tile's list of terms and its mass. */
#pragma once

#include "positive/tile.h"

struct trajectory {
    double step;
    int steps;
    struct random_key key;
    int64_t tile;   /**< its number within the iteration */
    bool from_rest; /**< with no momentum, which only an optimiser may use */
};

struct trajectory_end {
    double potential;  /**< its rise */
    double kinetic[2]; /**< before and after */
};

/** Follows a trajectory from the tile's start with fresh momenta, and leaves its end in u. */
struct trajectory_end leapfrog(struct tile *tile, struct trajectory trajectory);
