/* Circular convolution of a box of a tile's arrays, by FFTW in either precision. */
#pragma once

#include "linop/psf.h"
#include "tile/box.h"

struct tile_transform;

/** `pairs` has the input and the output of the convolution, and then of its adjoint or NULLs. They
 * are borrowed, and the first must be all zeros. Creating and freeing are not thread-safe. */
struct tile_transform *tile_transform_create(const struct psf *psf, const struct tile_shape *shape,
                                             struct box canvas, struct simd_backend backend,
                                             void *const pairs[2][2], nshmc_error *error);
void tile_transform_free(struct tile_transform *transform);

void tile_transform_apply(const struct tile_transform *transform, bool adjoint);
