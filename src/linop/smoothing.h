/* A Gaussian filter on an image or a folded volume, whose rows are shared over ranks. It is SciPy's
 * gaussian_filter: cut off at four standard deviations, with edges that reflect or wrap. */
#pragma once

#include "grid/ghost_rows.h"

struct smoothing {
    struct simd_backend backend;
    int threads;
    bool periodic;
    int64_t size[3]; /**< along Z, Y and X, like the next two */
    int64_t radius[3];
    double *weights[3];
    struct ghost_rows ghosts;
    void *ghost_rows;
    void *scratch; /**< for each thread, like the next */
    const void **inputs;
    void *smoothed; /**< this rank's rows of the image, without padding */
};

/** `depth` slices lie side by side in each row of the slab's grid. Release it even after a failure.
 */
nshmc_status smoothing_init(struct smoothing *smoothing, const double fwhm[3], int64_t depth,
                            bool periodic, const struct slab *slab, struct simd_backend backend,
                            int threads, nshmc_error *error);
void smoothing_release(struct smoothing *smoothing);

/** Collective. In place, on the slab's rows of the grid. */
void smoothing_apply(const struct smoothing *smoothing, void *reals);
