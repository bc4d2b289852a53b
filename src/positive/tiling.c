#include "positive/tiling.h"

#include "base/numbers.h"
#include "linop/fft.h"

#include <math.h>

enum { NEAR_WINGS = 32, SMALL_PSF = 8, FEWEST_ROWS = 8 };

struct axis_request {
    int64_t pixels;
    int psf;
    int reach;
    int gutter;
    int least_cell;
    bool periodic;
    bool fourier;
    double cost_power; /* the cost of a pixel grows as this power of the cell's side */
};

/* No light passes from one edge of the image to the other, though the two share the pixels that
 * only the far wings of a large PSF reach. */
static int64_t field_length(struct axis_request request, int64_t cells) {
    if (request.periodic)
        return request.pixels;
    const int64_t length = request.pixels + 2L * request.reach +
                           int_min(request.psf - 1, int_max(request.psf / 2, NEAR_WINGS));
    return cells == 1 && request.fourier ? fft_fast_length(length) : length;
}

/* The time to move every pixel a fixed distance. The step that a Metropolis test allows shrinks as
 * the fourth root of the tile's pixels, and in a volume large tiles also outgrow the cache. A
 * single tile gives threads nothing to share.
 */
static double cost_of(struct axis_request request, int64_t cells) {
    const int64_t cell = field_length(request, cells) / cells;
    const double work = (double)(cells * (request.fourier ? fft_fast_length(cell) : cell));
    return work * pow((double)cell, request.cost_power) *
           (cells == 1 ? 1.3 : (double)cell / (double)(cell - request.gutter));
}

static int64_t count_cells(struct axis_request request, int asked) {
    const int64_t length = field_length(request, 2);
    if (asked)
        return asked > request.gutter ? int_max(1, length / asked) : 1;
    int64_t best = 1;
    for (int64_t cells = 2; length / cells >= int_max(request.least_cell, 2L * request.gutter);
         cells++)
        if (cost_of(request, cells) < cost_of(request, best))
            best = cells;
    return best;
}

static void cut_axis(struct tiling *tiling, int axis, struct axis_request request, int asked) {
    const int64_t cells = count_cells(request, asked);
    const int64_t field = field_length(request, cells);
    struct tile_shape *shape = &tiling->shape;
    tiling->axis[axis] = (struct tiling_axis){request.pixels, field, cells};
    shape->whole[axis] = cells == 1;
    const int wrapped = (int)int_max(request.reach, request.fourier ? 0 : request.psf / 2);
    const int margin = cells == 1 ? wrapped : request.gutter;
    const int side = (int)(cells == 1 ? field : field / cells - request.gutter);
    const int reach = cells == 1 ? 0 : request.psf / 2;
    /* The data's rows start on a vector's boundary. */
    shape->window.low[axis] =
        axis == TILE_X && cells > 1 ? (int)int_wrap(reach - margin, WIDEST_VECTOR) : 0;
    shape->window.size[axis] = side + 2 * margin;
    shape->free.low[axis] = shape->window.low[axis] + margin;
    shape->free.size[axis] = side;
    shape->data.low[axis] = shape->free.low[axis] - reach;
    shape->data.size[axis] = side + (cells == 1 ? 0 : request.psf - 1);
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
                 (struct axis_request){request.image[axis], psf, request.reach,
                                       (int)int_max(psf - 1, request.reach), volume ? 24 : 56,
                                       request.periodic, tiling.blur.method == BLUR_FOURIER,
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
    tiling.row_length = tiling.axis[TILE_Z].field * tiling.axis[TILE_X].field;
    return tiling;
}

/* Each side of the image has its own margin, of half the PSF. Under a small PSF the prior would
 * couple the two margins round the periodic field, so its reach is added. */
static int64_t whole_field_length(struct tiling_request request, int axis, int psf) {
    const int64_t length =
        request.image[axis] + int_max(psf - 1, int_min(psf - 1, SMALL_PSF) + 2L * request.reach);
    return request.periodic ? request.image[axis]
           : axis == TILE_Y ? length
                            : fft_fast_complex_length(length);
}

struct tiling tiling_make_whole(struct tiling_request request) {
    struct tiling tiling = {.axis[TILE_Z] = {1, 1, 1},
                            .shape = {.first_axis = request.image[TILE_Z] > 1 ? TILE_Z : TILE_Y},
                            .blur = blur_plan_make(request.psf)};
    for (int axis = tiling.shape.first_axis; axis < TILE_AXES; axis++) {
        const int64_t field = whole_field_length(request, axis, tiling.blur.size[axis]);
        tiling.axis[axis] = (struct tiling_axis){
            request.image[axis], field, axis == TILE_Y ? int_max(1, field / FEWEST_ROWS) : 1};
    }
    tiling.shape.free = (struct box){
        {0, request.reach, 0}, {(int)tiling.axis[TILE_Z].field, 1, (int)tiling.axis[TILE_X].field}};
    tiling.shape.window = box_grow_along(tiling.shape.free, TILE_Y, request.reach, request.reach);
    const struct convolution_size size = tiling_convolution_size(&tiling);
    tiling.row_length = convolution_row_length(&size);
    return tiling;
}

struct convolution_size tiling_convolution_size(const struct tiling *tiling) {
    struct convolution_size size;
    for (int axis = 0; axis < TILE_AXES; axis++) {
        size.field[axis] = tiling->axis[axis].field;
        size.data[axis] = tiling->axis[axis].image;
    }
    return size;
}
