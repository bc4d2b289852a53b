#include "positive/blur.h"

#include "base/memory.h"
#include "linop/fft.h"
#include "positive/fft_blur.h"
#include "positive/stencil.h"

#include <math.h>

struct blur {
    const struct blur_plan *plan;
    const struct tile_shape *shape;
    struct simd_backend backend;
    struct blur_arrays arrays;
    struct fft_blur *fft;
    struct tap taps[2][MOST_TAPS]; /* forward and adjoint, pass after pass */
    void *passes[2][TILE_X];       /* likewise: where the sums along Z and Y go */
    void *memory;
};

/* The PSF's sums over all axes but one, axis after axis. */
static void find_profiles(const struct blur_plan *plan, double profiles[TILE_AXES][MOST_TAPS]) {
    for (int64_t i = 0; i < psf_count(&plan->psf); i++)
        for (int axis = 0; axis < TILE_AXES; axis++)
            profiles[axis][psf_index_along(&plan->psf, i, axis)] += plan->psf.values[i];
}

/* The tolerance is the rounding of a PSF that was saved in single precision. */
static bool is_separable(const struct blur_plan *plan) {
    if (plan->size[TILE_Z] + plan->size[TILE_Y] + plan->size[TILE_X] > MOST_TAPS)
        return false;
    double profiles[TILE_AXES][MOST_TAPS] = {0};
    find_profiles(plan, profiles);
    double misfit = 0;
    for (int64_t i = 0; i < psf_count(&plan->psf); i++) {
        double product = 1;
        for (int axis = 0; axis < TILE_AXES; axis++)
            product *= profiles[axis][psf_index_along(&plan->psf, i, axis)];
        misfit += fabs(product - plan->psf.values[i]);
    }
    return misfit < 1e-7;
}

/* One method serves all channels, since the tiles' margins depend on it. */
struct blur_plan blur_plan_make(const struct psf *psf) {
    static const double one = 1;
    static const struct psf point = {1, 1, (double *)&one, 1, 1};
    psf = psf ? psf : &point;
    struct blur_plan plan = {.size = {(int)psf->depth, (int)psf->height, (int)psf->width},
                             .energy = psf_least_energy(psf)};
    bool separable = psf_count(psf) > 9;
    for (int64_t channel = psf->channels - 1; channel >= 0; channel--) {
        plan.psf = psf_of_channel(psf, channel);
        separable = separable && is_separable(&plan);
    }
    plan.method = separable                     ? BLUR_SEPARABLE
                  : psf_count(psf) <= MOST_TAPS ? BLUR_DIRECT
                                                : BLUR_FOURIER;
    return plan;
}

/* The pixels that a convolution along one axis reads to fill a box. */
static struct box sources_along(const struct blur_plan *plan, struct box box, int axis,
                                bool adjoint) {
    const int centre = plan->size[axis] / 2;
    const int rest = plan->size[axis] - 1 - centre;
    return box_grow_along(box, axis, adjoint ? centre : rest, adjoint ? rest : centre);
}

struct box blur_canvas(const struct blur_plan *plan, const struct tile_shape *shape,
                       bool of_window) {
    struct box canvas = shape->data;
    for (int axis = shape->first_axis; axis < TILE_AXES; axis++) {
        if (shape->whole[axis] || plan->method != BLUR_FOURIER)
            continue;
        if (of_window)
            canvas = sources_along(plan, canvas, axis, false);
        canvas.size[axis] = (int)fft_fast_length(canvas.size[axis]);
    }
    return canvas;
}

/* Makes the adjoint's taps. Each pass is reversed, so that its offsets still rise. */
static void mirror_taps(struct blur *blur, int count) {
    for (int axis = blur->shape->first_axis, first = 0; first < count; axis++) {
        const int length = blur->plan->method == BLUR_SEPARABLE ? blur->plan->size[axis] : count;
        for (int k = 0; k < length; k++) {
            const struct tap tap = blur->taps[0][first + length - 1 - k];
            blur->taps[1][first + k] = (struct tap){-tap.offset, tap.weight};
        }
        first += length;
    }
}

static void list_taps(struct blur *blur) {
    const struct blur_plan *plan = blur->plan;
    struct tap *tap = blur->taps[0];
    if (plan->method == BLUR_SEPARABLE) {
        double profiles[TILE_AXES][MOST_TAPS] = {0};
        find_profiles(plan, profiles);
        for (int axis = blur->shape->first_axis; axis < TILE_AXES; axis++)
            for (int k = plan->size[axis] - 1; k >= 0; k--)
                *tap++ = (struct tap){(plan->size[axis] / 2 - k) * blur->shape->stride[axis],
                                      profiles[axis][k]};
    }
    for (int64_t i = 0; plan->method == BLUR_DIRECT && i < psf_count(&plan->psf); i++, tap++) {
        tap->weight = plan->psf.values[i];
        for (int axis = 0; axis < TILE_AXES; axis++)
            tap->offset += (plan->size[axis] / 2 - psf_index_along(&plan->psf, i, axis)) *
                           blur->shape->stride[axis];
    }
    mirror_taps(blur, (int)(tap - blur->taps[0]));
}

/* A change is zero beyond the free pixels, and so are its sums along other axes. They have arrays
 * of their own, which stay zero there. */
static void find_room(struct blur *blur, nshmc_error *error) {
    const struct blur_arrays arrays = blur->arrays;
    const int64_t count = blur->shape->count;
    const int own = arrays.residual ? TILE_X - blur->shape->first_axis : 0;
    blur->memory = memory_alloc(own * count, real_size(blur->backend), error);
    blur->passes[0][TILE_Z] = arrays.blurred;
    blur->passes[1][TILE_Z] = arrays.adjoint;
    blur->passes[0][TILE_Y] = blur->passes[1][TILE_Y] = arrays.scratch;
    for (int i = 1; i <= own && blur->memory; i++)
        blur->passes[0][TILE_X - i] = real_at(blur->backend, blur->memory, (i - 1) * count);
}

struct blur *blur_create(const struct blur_plan *plan, const struct tile_shape *shape,
                         struct simd_backend backend, struct blur_arrays arrays,
                         nshmc_error *error) {
    struct blur *blur = memory_alloc(1, sizeof *blur, error);
    if (error->status)
        return blur;
    *blur = (struct blur){plan, shape, backend, .arrays = arrays};
    if (plan->method == BLUR_FOURIER) {
        void *const pairs[2][2] = {{arrays.image, arrays.blurred},
                                   {arrays.residual, arrays.adjoint}};
        blur->fft = fft_blur_create(&plan->psf, shape, blur_canvas(plan, shape, !arrays.residual),
                                    backend, pairs, error);
    } else {
        list_taps(blur);
        find_room(blur, error);
    }
    return blur;
}

void blur_free(struct blur *blur) {
    if (!blur)
        return;
    fft_blur_free(blur->fft);
    free(blur->memory);
    free(blur);
}

static void apply(const struct blur *blur, bool adjoint, void *in, void *out) {
    const struct blur_plan *plan = blur->plan;
    const struct tile_shape *shape = blur->shape;
    const struct stencil_kernel *kernel = stencil_kernel_for(blur->backend);
    const struct box target = adjoint ? shape->free : shape->data;
    if (plan->method == BLUR_FOURIER) {
        fft_blur_apply(blur->fft, adjoint);
        return;
    }
    box_wrap(shape, blur->backend, in);
    const struct tap *taps = blur->taps[adjoint];
    if (plan->method == BLUR_DIRECT) {
        kernel->sum(shape, target, taps, (int)psf_count(&plan->psf), in, out);
        return;
    }
    for (int axis = shape->first_axis; axis < TILE_AXES; taps += plan->size[axis++]) {
        struct box box = target;
        for (int later = axis + 1; later < TILE_AXES; later++) {
            box = sources_along(plan, box, later, adjoint);
            if (!adjoint && blur->arrays.residual && !shape->whole[later]) {
                box.low[later] = shape->free.low[later];
                box.size[later] = shape->free.size[later];
            }
        }
        void *next = axis < TILE_X ? blur->passes[adjoint][axis] : out;
        kernel->sum(shape, box, taps, plan->size[axis], in, next);
        in = next;
    }
}

void blur_forward(const struct blur *blur) {
    apply(blur, false, blur->arrays.image, blur->arrays.blurred);
}

void blur_adjoint(const struct blur *blur) {
    apply(blur, true, blur->arrays.residual, blur->arrays.adjoint);
}
