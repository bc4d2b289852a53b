/* Convolution within a tile: by sums along each axis, by plain sums, or by FFTs. */
#pragma once

#include "positive/box.h"
#include "psf/psf.h"

enum blur_method { BLUR_SEPARABLE, BLUR_DIRECT, BLUR_FOURIER };

struct blur_plan {
    struct psf psf; /**< of the current channel; its values are borrowed */
    int size[TILE_AXES];
    enum blur_method method;
    double energy; /**< see psf_least_energy */
};

/** `psf` may be NULL for no blur. */
struct blur_plan blur_plan_make(const struct psf *psf);

/** The part of the arrays that an FFT covers. */
struct box blur_canvas(const struct blur_plan *plan, const struct tile_shape *shape,
                       bool of_window);

/** Arrays of reals. `image` is zero outside the free pixels and `residual` outside the data's box,
 * but for the margins of whole axes, which are overwritten. */
struct blur_arrays {
    void *image;
    void *blurred;
    void *residual; /**< if this and the next are NULL, `image` may fill the window */
    void *adjoint;
    void *scratch; /**< one more, which is overwritten */
};

struct blur;

/** It borrows the plan, the shape and the arrays. Creating and freeing are not thread-safe. */
struct blur *blur_create(const struct blur_plan *plan, const struct tile_shape *shape,
                         struct simd_backend backend, struct blur_arrays arrays,
                         nshmc_error *error);
void blur_free(struct blur *blur);

/** blurred = H image, on the data's box. */
void blur_forward(const struct blur *blur);

/** adjoint = H' residual, on the free pixels. */
void blur_adjoint(const struct blur *blur);
