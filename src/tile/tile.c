#include "tile/tile.h"

#include "base/memory.h"
#include "tile/stiffness.h"

enum { PLAIN_ARRAYS = 12 };

double tile_bytes(const struct tiling *tiling, struct simd_backend backend) {
    const double pyramid = 1.5;
    const double of_blur = tiling->blur.method == BLUR_FOURIER ? 2 : 0;
    const int passes = tiling->blur.method == BLUR_FOURIER ? 0 : TILE_X - tiling->shape.first_axis;
    const double reals =
        PLAIN_ARRAYS + curvature_scratch_arrays(&tiling->shape) + pyramid + of_blur + passes;
    return (double)tiling->shape.count *
           (reals * (double)real_size(backend) + (2 + of_blur) * sizeof(double));
}

nshmc_status tile_init(struct tile *tile, const struct tiling *tiling, struct simd_backend backend,
                       nshmc_error *error) {
    const struct tile_shape *shape = &tiling->shape;
    *tile = (struct tile){tiling, .backend = backend};
    tile->memory = memory_alloc((PLAIN_ARRAYS + curvature_scratch_arrays(shape)) * shape->count,
                                real_size(backend), error);
    for (int i = 0; i < 2; i++)
        tile->exact[i] = memory_alloc(shape->count, sizeof(double), error);
    if (error->status)
        return error->status;
    void **const arrays[PLAIN_ARRAYS + 1] = {
        &tile->state.u,       &tile->state.start,    &tile->state.change,  &tile->state.slope,
        &tile->data.exposure, &tile->data.excess,    &tile->data.variance, &tile->stiffness[0],
        &tile->stiffness[1],  &tile->blurred_change, &tile->residual,      &tile->force,
        &tile->scratch};
    for (int i = 0; i <= PLAIN_ARRAYS; i++)
        *arrays[i] = real_at(backend, tile->memory, i * shape->count);
    tile->blur = blur_create(&tiling->blur, shape, backend,
                             (struct blur_arrays){tile->state.change, tile->blurred_change,
                                                  tile->residual, tile->force, tile->scratch},
                             error);
    tile->exact_blur = blur_create(&tiling->blur, shape, (struct simd_backend){backend.isa, false},
                                   (struct blur_arrays){.image = tile->exact[0],
                                                        .blurred = tile->exact[1],
                                                        .scratch = tile->scratch},
                                   error);
    return pyramid_init(&tile->pyramid, shape, backend,
                        (void *[]){tile->force, tile->stiffness[0], tile->stiffness[1]}, error);
}

void tile_release(struct tile *tile) {
    blur_free(tile->blur);
    blur_free(tile->exact_blur);
    pyramid_release(&tile->pyramid);
    free(tile->memory);
    free(tile->exact[0]);
    free(tile->exact[1]);
}

/* In single precision, the blur of a bright star would drown the sky around it. */
void tile_begin(struct tile *tile, const struct tile_energy *energy) {
    const struct light_kernel *light = light_kernel_for(tile->backend);
    const struct tile_shape *shape = &tile->tiling->shape;
    light->shine_exactly(energy->law, shape, tile->state.u, tile->exact[0]);
    blur_forward(tile->exact_blur);
    light->begin(energy->law, shape, tile->exact[1], &tile->data, &tile->state);
}

static struct curvature_sums measure(struct tile *tile, const struct tile_energy *energy,
                                     struct box box, const void *counted) {
    return curvature_kernel_for(tile->backend)
        ->measure(&energy->prior, &tile->tiling->shape, box, tile->state.u, tile->scratch, counted);
}

double tile_potential(struct tile *tile, const struct tile_energy *energy, struct box box) {
    return measure(tile, energy, box, NULL).energy +
           light_kernel_for(tile->backend)
               ->energy(energy->law, &tile->tiling->shape, box, &tile->data, NULL);
}

static void push(struct tile *tile, const struct tile_energy *energy, const void *change) {
    const struct tile_shape *shape = &tile->tiling->shape;
    light_kernel_for(tile->backend)->pull(energy->law, shape, &tile->data, change, tile->residual);
    blur_adjoint(tile->blur);
    curvature_kernel_for(tile->backend)
        ->push(&energy->prior, shape, tile->state.u, tile->scratch, tile->state.slope, tile->force,
               NULL);
}

void tile_push(struct tile *tile, const struct tile_energy *energy) {
    push(tile, energy, NULL);
}

/* The bound is reached only by broad changes, which the coarse scales of the mass hold back. A wide
 * PSF hides the rest, and under the whole bound they would hardly move. */
static double stiff_share(const struct tile *tile) {
    return fmax(0.03, sqrt(tile->tiling->blur.energy));
}

struct curvature_sums tile_learn(struct tile *tile, const struct tile_energy *energy, double rate) {
    const struct stiffness_kernel *kernel = stiffness_kernel_for(tile->backend);
    const struct tile_shape *shape = &tile->tiling->shape;
    kernel->weigh(shape, tile->exact[1], &tile->data, tile->residual);
    blur_adjoint(tile->blur);
    kernel->stiffen(shape, &tile->state, stiff_share(tile), tile->force);
    kernel->blend(shape, rate, tile->force, tile->stiffness[0]);
    curvature_kernel_for(tile->backend)
        ->push(&energy->prior, shape, tile->state.u, tile->scratch, tile->state.slope, tile->force,
               tile->blurred_change);
    kernel->blend(shape, rate, tile->blurred_change, tile->stiffness[1]);
    return measure(tile, energy, shape->free, tile->data.exposure);
}

double tile_slowness(const struct tile *tile, const struct tile_energy *energy) {
    return stiffness_kernel_for(tile->backend)
        ->slowness(&tile->tiling->shape, tile->stiffness, pow(energy->prior.weight, 2),
                   pow(tile->tiling->blur.energy, 3) / stiff_share(tile));
}

/* The prior's terms that a move changes. */
static struct box terms_of(const struct tile_shape *shape) {
    struct box box = shape->free;
    for (int axis = shape->first_axis; axis < TILE_AXES; axis++)
        if (!shape->whole[axis])
            box = box_grow_along(box, axis, CURVATURE_REACH / 2, CURVATURE_REACH / 2);
    return box;
}

struct tile_move tile_fly(struct tile *tile, const struct tile_energy *energy,
                          struct tile_path path) {
    const struct tile_shape *shape = &tile->tiling->shape;
    const struct light_kernel *light = light_kernel_for(tile->backend);
    const struct pyramid_kernel *pyramid = pyramid_kernel_for(tile->backend);
    struct tile_move move = {.potential = -measure(tile, energy, terms_of(shape), NULL).energy};
    pyramid->weigh(&tile->pyramid, pow(energy->prior.weight, 2));
    move.kinetic[0] = pyramid_refresh(&tile->pyramid, path.key, path.number,
                                      (void *[]){tile->force, tile->blurred_change});
    if (path.cold)
        move.kinetic[0] = pyramid_halt(&tile->pyramid);
    tile_push(tile, energy);
    pyramid->kick(&tile->pyramid, path.step / 2);
    for (int done = 1; done <= path.steps; done++) {
        light->drift(energy->law, shape, path.step, tile->force, &tile->state);
        box_wrap(shape, tile->backend, tile->state.u);
        blur_forward(tile->blur);
        push(tile, energy, tile->blurred_change);
        pyramid->kick(&tile->pyramid, done < path.steps ? path.step : path.step / 2);
    }
    move.kinetic[1] = pyramid->kinetic(&tile->pyramid);
    move.potential +=
        measure(tile, energy, terms_of(shape), NULL).energy +
        light->energy(energy->law, shape, shape->data, &tile->data, tile->blurred_change);
    return move;
}
