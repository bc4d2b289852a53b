/* How a plane was observed, beyond white noise on every pixel. */
#pragma once

#include "grid/grid.h"
#include "linop/psf.h"
#include "model/units.h"

struct observation {
    const struct psf *psf; /**< borrowed, or NULL */
    bool weighted;         /**< some pixel of the grid is missing, or noisier than others */
    nshmc_boundary boundary;
};

static inline bool observation_is_direct(struct observation observation) {
    return !observation.psf && !observation.weighted;
}

/** One plane, and what goes with it. */
struct observed_plane {
    const struct image_source *pixels;    /**< with NaN for the missing */
    const struct image_source *noise_map; /**< or NULL; no level in it is below the unit */
    int64_t map_row;                      /**< the plane's first in the map */
    struct units units;
};

/** The precision of each pixel of the slab, from 0 to 1, in the plane's units. */
nshmc_status observation_weights(struct observation observation, struct observed_plane plane,
                                 const struct slab *slab, double *weights, nshmc_error *error);
