#include "tile/pyramid.h"

#include "base/lanes.h"

#include <math.h>

/* The prior's stiffness for each pixel falls by 16 a level for second differences, and by 4 for
 * first. */
static const real SOFTENING = 8, NEAR = 0.75F, FAR = 0.25F;

/* Of the first of the four fine rows, or pixels, that a coarse one is made from. */
LANES_INLINE ptrdiff_t under(const struct pyramid_stage *coarse, struct box_row row) {
    const ptrdiff_t *stride = coarse[-1].shape.stride;
    return row.z * stride[TILE_Z] * (coarse->axis == TILE_Z ? 2 : 1) +
           row.y * stride[TILE_Y] * (coarse->axis == TILE_Y ? 2 : 1);
}

LANES_INLINE void shrink_row(ptrdiff_t width, ptrdiff_t pace, ptrdiff_t gap, const real *from,
                             real *to) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < width; x++)
        to[x] = FAR * (from[pace * x] + from[pace * x + 3 * gap]) +
                NEAR * (from[pace * x + gap] + from[pace * x + 2 * gap]);
}

static void shrink(const struct pyramid_stage *coarse, const real *in, real *out) {
    const struct box box = coarse->shape.free;
    const ptrdiff_t gap = coarse[-1].shape.stride[coarse->axis];
    EACH_ROW (row, &coarse->shape, box) {
        if (coarse->axis == TILE_X)
            shrink_row(box.size[TILE_X], 2, 1, in + under(coarse, row), out + row.at);
        else
            shrink_row(box.size[TILE_X], 1, gap, in + under(coarse, row), out + row.at);
    }
}

LANES_INLINE void expand_row(ptrdiff_t width, ptrdiff_t pace, ptrdiff_t gap, const real *before,
                             const real *after, real *to) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < width; x++) {
        to[pace * x] += NEAR * before[x] + FAR * after[x];
        to[pace * x + gap] += FAR * before[x] + NEAR * after[x];
    }
}

/* The transpose of `shrink`, added to the finer stage's own velocity. */
static void expand(const struct pyramid_stage *coarse) {
    const struct box box = box_grow_along(coarse->shape.free, coarse->axis, 0, 1);
    const ptrdiff_t gap = coarse[-1].shape.stride[coarse->axis];
    EACH_ROW (row, &coarse->shape, box) {
        const real *after = (real *)coarse->force + row.at;
        const real *before = after - coarse->shape.stride[coarse->axis];
        real *to = (real *)coarse[-1].force + under(coarse, row);
        if (coarse->axis == TILE_X)
            expand_row(box.size[TILE_X], 2, 1, before, after, to);
        else
            expand_row(box.size[TILE_X], 1, gap, before, after, to);
    }
}

/* A level's inverse mass is what its own stiffness allows, less what the finer levels have. */
static void weigh(const struct pyramid *pyramid, double weight) {
    const struct pyramid_stage *first = pyramid->stage;
    const struct pyramid_stage *end = first + pyramid->stages;
    for (const struct pyramid_stage *stage = first + 1; stage < end; stage++)
        shrink(stage, stage[-1].momentum, stage->momentum);
    for (const struct pyramid_stage *stage = first + 1; stage < end; stage++)
        shrink(stage, stage[-1].mobility, stage->mobility);
    real scale = (real)weight;
    for (const struct pyramid_stage *stage = first; stage < end; stage++) {
        if (!stage->moves)
            continue;
        const real *data = stage->momentum;
        real *prior = stage->mobility;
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
    const real *mobility = stage->mobility;
    EACH_ROW (row, &stage->shape, stage->shape.free) {
#pragma omp simd
        for (ptrdiff_t at = row.at; at < row.at + stage->shape.free.size[TILE_X]; at++) {
            momentum[at] -= step * mobility[at] * force[at];
            force[at] = mobility[at] * momentum[at];
        }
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
        shrink(stage, stage[-1].force, stage->force);
    for (const struct pyramid_stage *stage = first; stage < end; stage++) {
        if (stage->moves)
            kick_stage(stage, (real)step);
        else
            clear_stage(stage);
    }
    for (const struct pyramid_stage *stage = end - 1; stage > first; stage--)
        expand(stage);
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

const struct pyramid_kernel SIMD_NAME(pyramid_kernel) = {weigh, kick, kinetic};
