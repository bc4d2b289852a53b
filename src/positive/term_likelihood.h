/* The likelihood of the blurred intensity, within one tile. The regions' fluxes share its arrays.
 */
#pragma once

#include "positive/likelihood_kernel.h"
#include "positive/tile.h"

struct likelihood {
    struct tile *tile; /**< borrowed */
    struct tile_data data;
    void *blurred_change; /**< H of the tile's change in z */
    void *residual;
    void *adjoint; /**< H' residual; it lies in the tile's scratch */
    struct blur *blur;

    /* In single precision, the blur of a bright star would drown the sky around it. So b at the
     * start is found in double precision, and only its changes in the chain's. */
    double *intensity;
    double *blurred;
    struct blur *exact_blur;
    void *memory;
};

void likelihood_load_data(const struct likelihood *likelihood, const struct tile_site *site);
