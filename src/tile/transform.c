#include "tile/transform.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "tile/stencil.h"

#include <fftw3.h>
#include <string.h>

struct tile_transform {
    struct simd_backend backend;
    int64_t count; /* of complex numbers */
    void *spectrum;
    void *filter;
    void *plans[2][2]; /* [adjoint][inverse] */
};

/* Aligned rows make the transforms half as fast again. */
static int64_t spectrum_width(struct box canvas) {
    return int_round_up(canvas.size[TILE_X] / 2 + 1, 4);
}

/* FFTW_MEASURE would make runs unrepeatable. */
static void *make_plan(const struct tile_transform *transform, const struct tile_shape *shape,
                       struct box canvas, void *reals, bool inverse) {
    fftw_iodim64 axes[TILE_AXES];
    ptrdiff_t packed = 1;
    for (int axis = TILE_X; axis >= 0; axis--) {
        axes[axis] = inverse ? (fftw_iodim64){canvas.size[axis], packed, shape->stride[axis]}
                             : (fftw_iodim64){canvas.size[axis], shape->stride[axis], packed};
        packed *= axis == TILE_X ? spectrum_width(canvas) : canvas.size[axis];
    }
    const int rank = TILE_AXES - shape->first_axis;
    const fftw_iodim64 *used = axes + shape->first_axis;
    void *first = real_at(transform->backend, reals, box_start(shape, canvas));
    void *spectrum = transform->spectrum;
    if (transform->backend.single)
        return inverse
                   ? fftwf_plan_guru64_dft_c2r(rank, used, 0, NULL, spectrum, first, FFTW_ESTIMATE)
                   : fftwf_plan_guru64_dft_r2c(rank, used, 0, NULL, first, spectrum, FFTW_ESTIMATE);
    return inverse ? fftw_plan_guru64_dft_c2r(rank, used, 0, NULL, spectrum, first, FFTW_ESTIMATE)
                   : fftw_plan_guru64_dft_r2c(rank, used, 0, NULL, first, spectrum, FFTW_ESTIMATE);
}

static void execute(const struct tile_transform *transform, void *plan) {
    if (transform->backend.single)
        fftwf_execute(plan);
    else
        fftw_execute(plan);
}

static void transform_psf(struct tile_transform *transform, const struct psf *psf,
                          const struct tile_shape *shape, struct box canvas, void *reals) {
    const struct simd_backend backend = transform->backend;
    const int64_t size[TILE_AXES] = {psf->depth, psf->height, psf->width};
    for (int64_t i = 0; i < psf_count(psf); i++) {
        int64_t at = box_start(shape, canvas);
        for (int64_t axis = TILE_X, rest = i; axis >= 0; rest /= size[axis--])
            at += int_wrap(rest % size[axis] - size[axis] / 2, canvas.size[axis]) *
                  shape->stride[axis];
        real_set(backend, reals, at,
                 real_get(backend, reals, at) + psf->values[i] / (double)box_pixels(canvas));
    }
    execute(transform, transform->plans[0][0]);
    memcpy(transform->filter, transform->spectrum,
           2 * (size_t)transform->count * real_size(backend));
    memset(reals, 0, (size_t)shape->count * real_size(backend));
}

struct tile_transform *tile_transform_create(const struct psf *psf, const struct tile_shape *shape,
                                             struct box canvas, struct simd_backend backend,
                                             void *const pairs[2][2], nshmc_error *error) {
    struct tile_transform *transform = memory_alloc(1, sizeof *transform, error);
    if (!transform)
        return NULL;
    transform->backend = backend;
    transform->count = box_pixels(canvas) / canvas.size[TILE_X] * spectrum_width(canvas);
    transform->spectrum = memory_alloc(2 * transform->count, real_size(backend), error);
    transform->filter = memory_alloc(2 * transform->count, real_size(backend), error);
    for (int i = 0; i < 4 && pairs[i / 2][0] && !error->status; i++) {
        transform->plans[i / 2][i % 2] =
            make_plan(transform, shape, canvas, pairs[i / 2][i % 2], i % 2);
        if (!transform->plans[i / 2][i % 2])
            error_failed(error, "FFTW has no plan for a tile of %d x %d x %d pixels",
                         canvas.size[TILE_Z], canvas.size[TILE_Y], canvas.size[TILE_X]);
    }
    if (!error->status && pairs[0][0])
        transform_psf(transform, psf, shape, canvas, pairs[0][0]);
    return transform;
}

void tile_transform_free(struct tile_transform *transform) {
    if (!transform)
        return;
    for (int i = 0; i < 4 && transform->plans[i / 2][i % 2]; i++) {
        if (transform->backend.single)
            fftwf_destroy_plan(transform->plans[i / 2][i % 2]);
        else
            fftw_destroy_plan(transform->plans[i / 2][i % 2]);
    }
    free(transform->spectrum);
    free(transform->filter);
    free(transform);
}

void tile_transform_apply(const struct tile_transform *transform, bool adjoint) {
    execute(transform, transform->plans[adjoint][0]);
    stencil_kernel_for(transform->backend)
        ->filter(transform->count, transform->filter, adjoint, transform->spectrum);
    execute(transform, transform->plans[adjoint][1]);
}
