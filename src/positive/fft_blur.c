#include "positive/fft_blur.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "linop/fft.h"
#include "positive/stencil.h"

#include <string.h>

struct fft_blur {
    struct simd_backend backend;
    int64_t count; /* of complex numbers */
    void *spectrum;
    void *filter;
    struct fft plans[2][FFT_DIRECTIONS]; /* of the blur, and of its adjoint */
};

/* Aligned rows make the transforms about 1.5 times as fast. */
static int64_t spectrum_width(struct box canvas) {
    return int_round_up(canvas.size[TILE_X] / 2 + 1, 4);
}

static struct fft_shape shape_of(const struct tile_shape *shape, struct box canvas, bool single) {
    struct fft_shape of = {single, .rank = TILE_AXES - shape->first_axis};
    int64_t packed = 1;
    for (int axis = TILE_X; axis >= shape->first_axis; axis--) {
        of.axes[axis - shape->first_axis] =
            (struct fft_axis){canvas.size[axis], shape->stride[axis], packed};
        packed *= axis == TILE_X ? spectrum_width(canvas) : canvas.size[axis];
    }
    return of;
}

static void transform_psf(struct fft_blur *fft, const struct psf *psf,
                          const struct tile_shape *shape, struct box canvas, void *reals) {
    const struct simd_backend backend = fft->backend;
    const int64_t size[TILE_AXES] = {psf->depth, psf->height, psf->width};
    for (int64_t i = 0; i < psf_count(psf); i++) {
        int64_t at = box_start(shape, canvas);
        for (int64_t axis = TILE_X, rest = i; axis >= 0; rest /= size[axis--])
            at += int_wrap(rest % size[axis] - size[axis] / 2, canvas.size[axis]) *
                  shape->stride[axis];
        real_set(backend, reals, at,
                 real_get(backend, reals, at) + psf->values[i] / (double)box_pixels(canvas));
    }
    fft_run(&fft->plans[0][FFT_FORWARD]);
    memcpy(fft->filter, fft->spectrum, 2 * (size_t)fft->count * real_size(backend));
    memset(reals, 0, (size_t)shape->count * real_size(backend));
}

struct fft_blur *fft_blur_create(const struct psf *psf, const struct tile_shape *shape,
                                 struct box canvas, struct simd_backend backend,
                                 void *const pairs[2][2], nshmc_error *error) {
    struct fft_blur *fft = memory_alloc(1, sizeof *fft, error);
    if (!fft)
        return NULL;
    fft->backend = backend;
    fft->count = box_pixels(canvas) / canvas.size[TILE_X] * spectrum_width(canvas);
    fft->spectrum = memory_alloc(2 * fft->count, real_size(backend), error);
    fft->filter = memory_alloc(2 * fft->count, real_size(backend), error);
    const struct fft_shape transformed = shape_of(shape, canvas, backend.single);
    for (int i = 0; i < 4 && pairs[i / 2][0]; i++)
        fft_plan(&fft->plans[i / 2][i % 2], &transformed, i % 2,
                 real_at(backend, pairs[i / 2][i % 2], box_start(shape, canvas)), fft->spectrum,
                 error);
    if (!error->status && pairs[0][0])
        transform_psf(fft, psf, shape, canvas, pairs[0][0]);
    return fft;
}

void fft_blur_free(struct fft_blur *fft) {
    if (!fft)
        return;
    for (int i = 0; i < 4; i++)
        fft_release(&fft->plans[i / 2][i % 2]);
    free(fft->spectrum);
    free(fft->filter);
    free(fft);
}

void fft_blur_apply(const struct fft_blur *fft, bool adjoint) {
    fft_run(&fft->plans[adjoint][FFT_FORWARD]);
    stencil_kernel_for(fft->backend)->filter(fft->count, fft->filter, adjoint, fft->spectrum);
    fft_run(&fft->plans[adjoint][FFT_INVERSE]);
}
