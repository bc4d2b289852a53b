#include "positive/pyramid.h"

#include "base/lanes.h"

#include <math.h>

/* The prior's Hessian for each pixel falls by 16 a level for second differences, and by 4 for
 * first. */
static const real SOFTENING = 8, NEAR = 0.75F, FAR = 0.25F;

/* Of the first of the four fine rows, or pixels, that a coarse one is made from. */
LANES_INLINE ptrdiff_t under(const struct pyramid_stage *coarse, struct box_row row) {
    const ptrdiff_t *stride = coarse[-1].shape.stride;
    return row.z * stride[TILE_Z] * (coarse->axis == TILE_Z ? 2 : 1) +
           row.y * stride[TILE_Y] * (coarse->axis == TILE_Y ? 2 : 1);
}

LANES_INLINE lanes smooth(const real *from, ptrdiff_t gap) {
    return FAR * (lanes_load(from) + lanes_load(from + 3 * gap)) +
           NEAR * (lanes_load(from + gap) + lanes_load(from + 2 * gap));
}

static void restrict_to(const struct pyramid_stage *coarse, const real *in, real *out) {
    const struct box box = coarse->shape.free;
    const ptrdiff_t gap = coarse[-1].shape.stride[coarse->axis];
    const bool along_x = coarse->axis == TILE_X;
    EACH_ROW (row, &coarse->shape, box) {
        const real *from = in + under(coarse, row);
        for (ptrdiff_t x = 0; x < box.size[TILE_X]; x += LANES)
            lanes_store(out + row.at + x,
                        lanes_keep(lanes_first(box.size[TILE_X] - x),
                                   along_x ? lanes_evens(smooth(from + 2 * x, 1),
                                                         smooth(from + 2 * x + LANES, 1))
                                           : smooth(from + x, gap)));
    }
}

LANES_INLINE void add_to(real *target, lanes value) {
    lanes_store(target, lanes_load(target) + value);
}

/* The transpose of `restrict_to`, added to the finer stage's own velocity. */
static void prolong(const struct pyramid_stage *coarse) {
    const struct box box = box_grow_along(coarse->shape.free, coarse->axis, 0, 1);
    const ptrdiff_t gap = coarse[-1].shape.stride[coarse->axis];
    const bool along_x = coarse->axis == TILE_X;
    EACH_ROW (row, &coarse->shape, box) {
        const real *after = (real *)coarse->force + row.at;
        const real *before = after - coarse->shape.stride[coarse->axis];
        real *to = (real *)coarse[-1].force + under(coarse, row);
        for (ptrdiff_t x = 0; x < box.size[TILE_X]; x += LANES) {
            const lanes first = NEAR * lanes_load(before + x) + FAR * lanes_load(after + x);
            const lanes second = FAR * lanes_load(before + x) + NEAR * lanes_load(after + x);
            if (along_x) {
                add_to(to + 2 * x, lanes_interleave(first, second, 0));
                if (x + LANES / 2 < box.size[TILE_X])
                    add_to(to + 2 * x + LANES, lanes_interleave(first, second, 1));
            } else {
                add_to(to + x, first);
                add_to(to + x + gap, second);
            }
        }
    }
}

/* A level's inverse mass is what its own Hessian allows, less what the finer levels have. */
static void set_masses(const struct pyramid *pyramid, double weight) {
    const struct pyramid_stage *first = pyramid->stage;
    const struct pyramid_stage *end = first + pyramid->stages;
    for (const struct pyramid_stage *stage = first + 1; stage < end; stage++)
        restrict_to(stage, stage[-1].momentum, stage->momentum);
    for (const struct pyramid_stage *stage = first + 1; stage < end; stage++)
        restrict_to(stage, stage[-1].inverse_root_mass, stage->inverse_root_mass);
    real scale = (real)weight;
    for (const struct pyramid_stage *stage = first; stage < end; stage++) {
        if (!stage->moves)
            continue;
        const real *data = stage->momentum;
        real *prior = stage->inverse_root_mass;
        const real finer = stage > first ? 1 : 0;
        EACH_ROW (row, &stage->shape, stage->shape.free) {
#pragma omp simd
            for (ptrdiff_t at = row.at; at < row.at + stage->shape.free.size[TILE_X]; at++) {
                const real own = 1 / (data[at] + scale * prior[at]);
                const real had = finer / (data[at] + SOFTENING * scale * prior[at]);
                prior[at] = BY_PRECISION(sqrtf, sqrt)(BY_PRECISION(fabsf, fabs)(own - had));
            }
        }
        scale /= SOFTENING;
    }
}

static void kick_stage(const struct pyramid_stage *stage, real step) {
    real *force = stage->force;
    real *momentum = stage->momentum;
    const real *inverse_root_mass = stage->inverse_root_mass;
    const struct box box = stage->shape.free;
    EACH_ROW (row, &stage->shape, box)
        for (ptrdiff_t x = 0, at = row.at; x < box.size[TILE_X]; x += LANES, at += LANES) {
            const lanes factor = lanes_load(inverse_root_mass + at);
            const lanes kicked =
                lanes_keep(lanes_first(box.size[TILE_X] - x),
                           lanes_load(momentum + at) - step * factor * lanes_load(force + at));
            lanes_store(momentum + at, kicked);
            lanes_store(force + at, factor * kicked);
        }
}

static void clear_stage(const struct pyramid_stage *stage) {
    const struct tile_shape *shape = &stage->shape;
    const ptrdiff_t last = (shape->free.size[TILE_Z] - 1) * shape->stride[TILE_Z] +
                           shape->free.size[TILE_Y] * shape->stride[TILE_Y];
    memset(stage->force, 0, (size_t)last * sizeof(real));
}

static void kick(const struct pyramid *pyramid, double step) {
    const struct pyramid_stage *first = pyramid->stage;
    const struct pyramid_stage *end = first + pyramid->stages;
    for (const struct pyramid_stage *stage = first + 1; stage < end; stage++)
        restrict_to(stage, stage[-1].force, stage->force);
    for (const struct pyramid_stage *stage = first; stage < end; stage++) {
        if (stage->moves)
            kick_stage(stage, (real)step);
        else
            clear_stage(stage);
    }
    for (const struct pyramid_stage *stage = end - 1; stage > first; stage--)
        prolong(stage);
}

static double kinetic(const struct pyramid *pyramid) {
    double total = 0;
    for (int s = 0; s < pyramid->stages; s++) {
        const struct pyramid_stage *stage = &pyramid->stage[s];
        const real *momentum = stage->momentum;
        if (!stage->moves)
            continue;
        EACH_ROW (row, &stage->shape, stage->shape.free) {
#pragma omp simd reduction(+ : total)
            for (ptrdiff_t at = row.at; at < row.at + stage->shape.free.size[TILE_X]; at++)
                total += (double)momentum[at] * momentum[at];
        }
    }
    return total / 2;
}

const struct pyramid_kernel SIMD_NAME(pyramid_kernel) = {set_masses, kick, kinetic};
