/* Circular convolution of a box of a tile's arrays, by FFTW in either precision. */
#pragma once

#include "positive/box.h"
#include "psf/psf.h"

struct fft_blur;

/** `pairs` has the input and the output of the convolution, and then of its adjoint or NULLs. They
 * are borrowed, and the first must be all zeros. Creating and freeing are not thread-safe. */
struct fft_blur *fft_blur_create(const struct psf *psf, const struct tile_shape *shape,
                                 struct box canvas, struct simd_backend backend,
                                 void *const pairs[2][2], nshmc_error *error);
void fft_blur_free(struct fft_blur *fft);

void fft_blur_apply(const struct fft_blur *fft, bool adjoint);
