/* Momenta at several scales. Each coarse momentum moves a quadratic spline that lies within the
 * free pixels, so a faint, smooth area moves as fast as one pixel does. The inverse mass is the sum
 * of those of the levels. */
#include "positive/pyramid.h"
#include "positive/tile.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <string.h>

enum { LEVELS = 5, SHORTEST_HALVED = 6 };

struct multiscale {
    const struct tile *tile;
    struct pyramid pyramid;
    void *memory;
};

static struct pyramid_stage halve(const struct pyramid_stage *fine, int axis) {
    struct pyramid_stage coarse = {.shape = fine->shape, .axis = axis};
    struct tile_shape *shape = &coarse.shape;
    shape->free.size[axis] = shape->free.size[axis] / 2 - 1;
    shape->count = 1;
    for (int inner = TILE_X; inner >= 0; inner--) {
        shape->stride[inner] = shape->count;
        shape->count *= inner == TILE_X
                            ? int_round_up(shape->free.size[inner] + 1, WIDEST_VECTOR)
                            : shape->free.size[inner] + (inner >= shape->first_axis ? 2 : 0);
    }
    return coarse;
}

static void list_stages(struct pyramid *pyramid) {
    struct pyramid_stage *last = pyramid->stage;
    for (int level = 0; level < LEVELS; level++) {
        for (int axis = last->shape.first_axis; axis < TILE_AXES; axis++) {
            if (last->shape.free.size[axis] < SHORTEST_HALVED)
                continue;
            last[1] = halve(last, axis);
            last++;
        }
        last->moves = true;
    }
    pyramid->stages = (int)(last - pyramid->stage) + 1;
}

/* The first stage takes over three of the tile's arrays. */
static void *create(struct tile *tile, nshmc_error *error) {
    const struct tile_shape *shape = tile->shape;
    const struct simd_backend backend = tile->backend;
    const ptrdiff_t start = box_start(shape, shape->free);
    struct multiscale *own = memory_alloc(1, sizeof *own, error);
    if (!own)
        return NULL;
    struct pyramid *pyramid = &own->pyramid;
    own->tile = tile;
    pyramid->stage[0] = (struct pyramid_stage){
        *shape, .moves = true, .force = real_at(backend, tile->gradient, start),
        .momentum = real_at(backend, tile->hessian[HESSIAN_OF_DATA], start),
        .inverse_root_mass = real_at(backend, tile->hessian[HESSIAN_OF_PRIOR], start)};
    memset(pyramid->stage->shape.free.low, 0, sizeof shape->free.low);
    list_stages(pyramid);
    int64_t total = 3L * WIDEST_VECTOR; /* vectors read beyond both ends */
    for (int s = 1; s < pyramid->stages; s++)
        total += pyramid->stage[s].shape.count * (pyramid->stage[s].moves ? 3 : 1);
    own->memory = memory_alloc(total, real_size(backend), error);
    for (int64_t s = 1, used = WIDEST_VECTOR; s < pyramid->stages && own->memory; s++) {
        struct pyramid_stage *stage = &pyramid->stage[s];
        const int64_t count = stage->shape.count;
        const int64_t border = stage->shape.stride[TILE_Y] +
                               (shape->first_axis == TILE_Z ? stage->shape.stride[TILE_Z] : 0);
        stage->force = real_at(backend, own->memory, used + border);
        stage->momentum = stage->moves ? real_at(backend, stage->force, count) : stage->force;
        stage->inverse_root_mass =
            stage->moves ? real_at(backend, stage->force, 2 * count) : stage->force;
        used += count * (stage->moves ? 3 : 1);
    }
    return own;
}

static void destroy(void *self) {
    free(((struct multiscale *)self)->memory);
    free(self);
}

static void adapt(void *self) {
    const struct multiscale *own = self;
    pyramid_kernel_for(own->tile->backend)
        ->set_masses(&own->pyramid, pow(*own->tile->energy->weight, 2));
}

static void sample_momentum(void *self, const struct random_key *key, int64_t number) {
    const struct pyramid *pyramid = &((const struct multiscale *)self)->pyramid;
    const struct tile *tile = ((const struct multiscale *)self)->tile;
    const struct simd_backend backend = tile->backend;
    int64_t first = number * PYRAMID_MOST_STAGES * tile->shape->count;
    for (const struct pyramid_stage *stage = pyramid->stage;
         stage < pyramid->stage + pyramid->stages; stage++) {
        const struct box box = stage->shape.free;
        if (!key)
            box_clear(&stage->shape, backend, box, stage->momentum);
        if (!key || !stage->moves)
            continue;
        const int64_t count = int_round_up(box_pixels(box), SIMD_BLOCK);
        noise_kernel_for(backend)->fill(*key, first, count, tile->scratch,
                                        real_at(backend, tile->scratch, tile->shape->count));
        first += count;
        const char *normals = tile->scratch;
        const size_t bytes = (size_t)box.size[TILE_X] * real_size(backend);
        EACH_ROW (row, &stage->shape, box) {
            memcpy(real_at(backend, stage->momentum, row.at), normals, bytes);
            normals += bytes;
        }
    }
}

static void kick(void *self, double step) {
    const struct multiscale *own = self;
    pyramid_kernel_for(own->tile->backend)->kick(&own->pyramid, step);
}

static double kinetic_energy(const void *self) {
    const struct multiscale *own = self;
    return pyramid_kernel_for(own->tile->backend)->kinetic(&own->pyramid);
}

const struct mass_kind mass_multiscale = {1.5,  create,        destroy, adapt, sample_momentum,
                                          kick, kinetic_energy};
