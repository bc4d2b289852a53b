/* The positive model's prior, whose formula is in positive/curvature.h; lambda is 1 over its
 * weight. The image is mirrored at its edges. Its terms are symmetric, so the gradient of the
 * mirrored field's energy is also that of the image's own terms. */
#include "inverse/prior.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "positive/curvature.h"
#include "positive/term.h"

#include <omp.h>
#include <string.h>

/* Of a tile, whose arrays should stay in the cache. */
static const int SIDES_IN_A_PLANE[TILE_AXES] = {1, 64, 128},
                 SIDES_IN_A_VOLUME[TILE_AXES] = {16, 16, 48};

enum { WINDOW, GRADIENT, SCRATCH };

struct curvature {
    struct simd_backend backend;
    int threads;
    int64_t size[TILE_AXES];
    int64_t counts[TILE_AXES]; /* of the tiles */
    struct tile_shape shape;
    void *arrays;     /* for each thread */
    double *energies; /* of each tile */
};

static int64_t count_tiles(const struct curvature *own) {
    return own->counts[TILE_Z] * own->counts[TILE_Y] * own->counts[TILE_X];
}

static int64_t length_for_a_thread(const struct curvature *own) {
    return (SCRATCH + curvature_scratch_arrays(&own->shape)) * own->shape.count;
}

static void lay_out(struct curvature *own) {
    struct tile_shape *shape = &own->shape;
    shape->first_axis = own->size[TILE_Z] > 1 ? TILE_Z : TILE_Y;
    const int *sides = own->size[TILE_Z] > 1 ? SIDES_IN_A_VOLUME : SIDES_IN_A_PLANE;
    for (int axis = 0; axis < TILE_AXES; axis++) {
        own->counts[axis] = int_ceil_divide(own->size[axis], sides[axis]);
        shape->free.size[axis] = (int)int_ceil_divide(own->size[axis], own->counts[axis]);
        shape->free.low[axis] = axis < shape->first_axis ? 0 : CURVATURE_REACH;
    }
    const struct box window = box_grow(shape, shape->free, CURVATURE_REACH);
    shape->stride[TILE_X] = 1;
    shape->stride[TILE_Y] = int_round_up(window.size[TILE_X] + WIDEST_VECTOR, WIDEST_VECTOR);
    shape->stride[TILE_Z] = shape->stride[TILE_Y] * window.size[TILE_Y];
    shape->count =
        int_round_up(shape->stride[TILE_Z] * window.size[TILE_Z] + WIDEST_VECTOR, SIMD_BLOCK);
}

static void *create(const struct model_plan *plan, nshmc_error *error) {
    struct curvature *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    *own = (struct curvature){plan->backend, .size = {plan->depth, plan->height, plan->width}};
    lay_out(own);
    own->threads = (int)int_min(plan->settings.threads, count_tiles(own));
    own->arrays =
        memory_alloc(own->threads * length_for_a_thread(own), real_size(plan->backend), error);
    own->energies = memory_alloc(count_tiles(own), sizeof *own->energies, error);
    return own;
}

static void destroy(void *self) {
    struct curvature *own = self;
    free(own->arrays);
    free(own->energies);
    free(own);
}

/* A tile's shape, with the place in the image of its first free pixel. */
struct place {
    struct tile_shape shape;
    int64_t origin[TILE_AXES];
};

static struct place place_of(const struct curvature *own, int64_t tile) {
    struct place place = {.shape = own->shape};
    for (int axis = TILE_X; axis >= 0; tile /= own->counts[axis--]) {
        const int64_t index = tile % own->counts[axis];
        place.origin[axis] = int_share_start(own->size[axis], index, own->counts[axis]);
        place.shape.free.size[axis] =
            (int)(int_share_start(own->size[axis], index + 1, own->counts[axis]) -
                  place.origin[axis]);
    }
    place.shape.window = box_grow(&place.shape, place.shape.free, CURVATURE_REACH);
    return place;
}

static void *row_of(const struct curvature *own, const void *image, int64_t z, int64_t y) {
    return real_at(
        own->backend, image,
        (int_mirror(z, own->size[TILE_Z]) * own->size[TILE_Y] + int_mirror(y, own->size[TILE_Y])) *
            own->size[TILE_X]);
}

static void load_window(const struct curvature *own, const struct place *place, const void *image,
                        void *window) {
    const struct simd_backend backend = own->backend;
    const struct tile_shape *shape = &place->shape;
    const int width = shape->free.size[TILE_X];
    EACH_ROW (row, shape, shape->window) {
        const void *from =
            row_of(own, image, place->origin[TILE_Z] + row.z - shape->free.low[TILE_Z],
                   place->origin[TILE_Y] + row.y - CURVATURE_REACH);
        void *line = real_at(backend, window, row.at + CURVATURE_REACH);
        memcpy(line, real_at(backend, from, place->origin[TILE_X]),
               (size_t)width * real_size(backend));
        for (int i = 0; i < 2 * CURVATURE_REACH; i++) {
            const int x = i < CURVATURE_REACH ? -1 - i : width + i - CURVATURE_REACH;
            real_set(
                backend, line, x,
                real_get(backend, from, int_mirror(place->origin[TILE_X] + x, own->size[TILE_X])));
        }
    }
}

static double visit(const struct curvature *own, const struct curvature_prior *prior, int64_t tile,
                    const void *u, void *gradient, bool measured) {
    const struct simd_backend backend = own->backend;
    const struct curvature_kernel *kernel = curvature_kernel_for(backend);
    const struct place place = place_of(own, tile);
    const struct tile_shape *shape = &place.shape;
    void *window = real_at(backend, own->arrays, omp_get_thread_num() * length_for_a_thread(own));
    void *part = real_at(backend, window, GRADIENT * shape->count);
    void *scratch = real_at(backend, window, SCRATCH * shape->count);
    load_window(own, &place, u, window);
    box_clear(shape, backend, shape->free, part);
    kernel->add_gradient(prior, shape, window, scratch, part);
    EACH_ROW (row, shape, shape->free)
        memcpy(real_at(backend,
                       row_of(own, gradient, place.origin[TILE_Z] + row.z,
                              place.origin[TILE_Y] + row.y),
                       place.origin[TILE_X]),
               real_at(backend, part, row.at),
               (size_t)shape->free.size[TILE_X] * real_size(backend));
    return measured ? kernel->measure(prior, shape, shape->free, window, scratch, NULL).energy : 0;
}

static double find_gradient(void *self, const struct prior_setting *setting, const void *u,
                            void *gradient, bool measured) {
    const struct curvature *own = self;
    const struct curvature_prior prior =
        curvature_prior_of(&(struct energy){.weight = &(double){1 / *setting->scales},
                                            .shape = curvature_shape_for(own->size[TILE_Z] > 1, 0),
                                            .inverse_spacing = {1, 1, 1},
                                            .prox_width = setting->rounding});
#pragma omp parallel for schedule(dynamic) num_threads(own->threads)
    for (int64_t tile = 0; tile < count_tiles(own); tile++)
        own->energies[tile] = visit(own, &prior, tile, u, gradient, measured);
    double energy = 0;
    for (int64_t tile = 0; tile < count_tiles(own); tile++)
        energy += own->energies[tile];
    return energy;
}

const struct image_prior_kind image_prior_curvature = {"of the square-root intensity",
                                                       .positive = true,
                                                       .rounding = 0.3,
                                                       .work = 6,
                                                       .create = create,
                                                       .destroy = destroy,
                                                       .gradient = find_gradient};
