#include "tile/tiling.h"

#include "base/numbers.h"
#include "tile/curvature.h"

#include <math.h>

enum { SEAM = 2 * CURVATURE_REACH, NEAR_WINGS = 32 };

struct demand {
    int64_t pixels;
    int psf;
    int gutter;
    int least_cell;
    bool periodic;
    bool fourier;
    double crowding; /* how the cost of a pixel grows with the cell's side */
};

/* No light passes from one edge of the image to the other, though the two share the pixels that
 * only the far wings of a large PSF reach. */
static int64_t field_length(struct demand demand, int64_t cells) {
    if (demand.periodic)
        return demand.pixels;
    const int64_t length =
        demand.pixels + SEAM + int_min(demand.psf - 1, int_max(demand.psf / 2, NEAR_WINGS));
    return cells == 1 && demand.fourier ? blur_fast_length(length) : length;
}

/* Of moving every pixel a fixed distance. One test's step shrinks as the fourth root of its pixels,
 * and in a volume large tiles also outgrow the cache. A single tile gives threads nothing to share.
 */
static double cost_of(struct demand demand, int64_t cells) {
    const int64_t cell = field_length(demand, cells) / cells;
    const double work = (double)(cells * (demand.fourier ? blur_fast_length(cell) : cell));
    return work * pow((double)cell, demand.crowding) *
           (cells == 1 ? 1.3 : (double)cell / (double)(cell - demand.gutter));
}

static int64_t count_cells(struct demand demand, int asked) {
    const int64_t length = field_length(demand, 2);
    if (asked)
        return asked > demand.gutter ? int_max(1, length / asked) : 1;
    int64_t best = 1;
    for (int64_t cells = 2; length / cells >= int_max(demand.least_cell, 2L * demand.gutter);
         cells++)
        if (cost_of(demand, cells) < cost_of(demand, best))
            best = cells;
    return best;
}

static void cut_axis(struct tiling *tiling, int axis, struct demand demand, int asked) {
    const int64_t cells = count_cells(demand, asked);
    const int64_t field = field_length(demand, cells);
    struct tile_shape *shape = &tiling->shape;
    tiling->axis[axis] = (struct tiling_axis){demand.pixels, field, cells};
    shape->whole[axis] = cells == 1;
    const int wrapped = (int)int_max(CURVATURE_REACH, demand.fourier ? 0 : demand.psf / 2);
    const int margin = cells == 1 ? wrapped : demand.gutter;
    const int side = (int)(cells == 1 ? field : field / cells - demand.gutter);
    const int reach = cells == 1 ? 0 : demand.psf / 2;
    /* The data's rows start on a vector's boundary. */
    shape->window.low[axis] =
        axis == TILE_X && cells > 1 ? (int)int_wrap(reach - margin, WIDEST_VECTOR) : 0;
    shape->window.size[axis] = side + 2 * margin;
    shape->free.low[axis] = shape->window.low[axis] + margin;
    shape->free.size[axis] = side;
    shape->data.low[axis] = shape->free.low[axis] - reach;
    shape->data.size[axis] = side + (cells == 1 ? 0 : demand.psf - 1);
}

struct tiling tiling_make(struct tiling_request request) {
    const bool volume = request.image[TILE_Z] > 1;
    struct tiling tiling = {.axis[TILE_Z] = {1, 1, 1},
                            .shape = {.first_axis = volume ? TILE_Z : TILE_Y},
                            .blur = blur_plan_make(request.psf)};
    struct tile_shape *shape = &tiling.shape;
    shape->window.size[TILE_Z] = shape->free.size[TILE_Z] = shape->data.size[TILE_Z] = 1;
    for (int axis = shape->first_axis; axis < TILE_AXES; axis++) {
        const int psf = tiling.blur.size[axis];
        cut_axis(&tiling, axis,
                 (struct demand){request.image[axis], psf, (int)int_max(psf - 1, CURVATURE_REACH),
                                 volume ? 24 : 56, request.periodic,
                                 tiling.blur.method == BLUR_FOURIER,
                                 volume && axis != TILE_Z ? 0.38 : 0.25},
                 request.cell);
    }
    int64_t room[TILE_AXES];
    for (int axis = 0; axis < TILE_AXES; axis++) {
        room[axis] = shape->window.low[axis] + shape->window.size[axis];
        for (int of_window = 0; of_window < 2; of_window++) {
            const struct box canvas = blur_canvas(&tiling.blur, shape, of_window);
            room[axis] = int_max(room[axis], canvas.low[axis] + canvas.size[axis]);
        }
    }
    shape->stride[TILE_X] = 1;
    /* A vector may run on into the gap before the next row's window. */
    shape->stride[TILE_Y] =
        int_round_up(room[TILE_X] - shape->window.low[TILE_X] + WIDEST_VECTOR, WIDEST_VECTOR);
    shape->stride[TILE_Z] = shape->stride[TILE_Y] * room[TILE_Y];
    shape->count = int_round_up(shape->stride[TILE_Z] * room[TILE_Z] + WIDEST_VECTOR, SIMD_BLOCK);
    return tiling;
}
