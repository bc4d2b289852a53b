#include "positive/box.h"

#include "base/numbers.h"

#include <string.h>

/* Copies run outwards and are at most a period long, so a margin may be wider than the axis. */
static void wrap_line(char *line, size_t item, int low, int period, int length) {
    for (int end = low, run = 0; end > 0; end -= run) {
        run = (int)int_min(period, end);
        memcpy(line + (size_t)(end - run) * item, line + (size_t)(end - run + period) * item,
               (size_t)run * item);
    }
    for (int first = low + period, run = 0; first < length; first += run) {
        run = (int)int_min(period, length - first);
        memcpy(line + (size_t)first * item, line + (size_t)(first - period) * item,
               (size_t)run * item);
    }
}

void box_wrap(const struct tile_shape *shape, struct simd_backend backend, void *reals) {
    for (int axis = TILE_X; axis >= shape->first_axis; axis--) {
        if (!shape->whole[axis])
            continue;
        struct box lines = shape->window;
        for (int inner = axis; inner < TILE_AXES; inner++) {
            lines.low[inner] = 0;
            lines.size[inner] = 1;
        }
        EACH_ROW (row, shape, lines)
            wrap_line(real_at(backend, reals, row.at),
                      (size_t)shape->stride[axis] * real_size(backend), shape->free.low[axis],
                      shape->free.size[axis], shape->window.size[axis]);
    }
}

void box_clear(const struct tile_shape *shape, struct simd_backend backend, struct box box,
               void *reals) {
    EACH_ROW (row, shape, box)
        memset(real_at(backend, reals, row.at), 0, (size_t)box.size[TILE_X] * real_size(backend));
}
