#include "tile/pyramid.h"

#include "base/memory.h"
#include "base/noise.h"
#include "base/numbers.h"

#include <string.h>

enum { LEVELS = 5, SHORTEST_HALVED = 6 };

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

nshmc_status pyramid_init(struct pyramid *pyramid, const struct tile_shape *shape,
                          struct simd_backend backend, void *const arrays[3], nshmc_error *error) {
    const ptrdiff_t start = box_start(shape, shape->free);
    *pyramid = (struct pyramid){
        backend, .stage = {{*shape, .moves = true, .force = real_at(backend, arrays[0], start),
                            .momentum = real_at(backend, arrays[1], start),
                            .mobility = real_at(backend, arrays[2], start)}}};
    memset(pyramid->stage->shape.free.low, 0, sizeof shape->free.low);
    list_stages(pyramid);
    int64_t total = 3L * WIDEST_VECTOR; /* vectors read beyond both ends */
    for (int s = 1; s < pyramid->stages; s++)
        total += pyramid->stage[s].shape.count * (pyramid->stage[s].moves ? 3 : 1);
    pyramid->memory = memory_alloc(total, real_size(backend), error);
    for (int64_t s = 1, used = WIDEST_VECTOR; s < pyramid->stages && pyramid->memory; s++) {
        struct pyramid_stage *stage = &pyramid->stage[s];
        const int64_t count = stage->shape.count;
        const int64_t border = stage->shape.stride[TILE_Y] +
                               (shape->first_axis == TILE_Z ? stage->shape.stride[TILE_Z] : 0);
        stage->force = real_at(backend, pyramid->memory, used + border);
        stage->momentum = stage->moves ? real_at(backend, stage->force, count) : stage->force;
        stage->mobility = stage->moves ? real_at(backend, stage->force, 2 * count) : stage->force;
        used += count * (stage->moves ? 3 : 1);
    }
    return error->status;
}

void pyramid_release(struct pyramid *pyramid) {
    free(pyramid->memory);
}

double pyramid_refresh(const struct pyramid *pyramid, struct random_key key, int64_t tile,
                       void *const scratch[2]) {
    const struct simd_backend backend = pyramid->backend;
    int64_t first = tile * PYRAMID_MOST_STAGES * pyramid->stage->shape.count;
    for (const struct pyramid_stage *stage = pyramid->stage;
         stage < pyramid->stage + pyramid->stages; stage++) {
        if (!stage->moves)
            continue;
        const struct box box = stage->shape.free;
        const int64_t count = int_round_up(box_pixels(box), SIMD_BLOCK);
        noise_kernel_for(backend)->fill(key, first, count, scratch[0], scratch[1]);
        first += count;
        const char *normals = scratch[0];
        const size_t bytes = (size_t)box.size[TILE_X] * real_size(backend);
        EACH_ROW (row, &stage->shape, box) {
            memcpy(real_at(backend, stage->momentum, row.at), normals, bytes);
            normals += bytes;
        }
    }
    return pyramid_kernel_for(backend)->kinetic(pyramid);
}

double pyramid_halt(const struct pyramid *pyramid) {
    for (const struct pyramid_stage *stage = pyramid->stage;
         stage < pyramid->stage + pyramid->stages; stage++)
        EACH_ROW (row, &stage->shape, stage->shape.free)
            memset(real_at(pyramid->backend, stage->momentum, row.at), 0,
                   (size_t)stage->shape.free.size[TILE_X] * real_size(pyramid->backend));
    return 0;
}
