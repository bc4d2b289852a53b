#include "stars/raster.h"

#include "base/memory.h"

#include <string.h>

struct raster raster_make(struct window window, nshmc_error *error) {
    return raster_over(memory_alloc(raster_length(window), sizeof(double), error), window);
}

void raster_clear(const struct raster *raster, struct window box) {
    for (int64_t y = box.y; y < box.y + box.height; y++)
        memset(raster_at(raster, y, box.x), 0, (size_t)box.width * sizeof(double));
}

void raster_copy(const struct raster *to, const struct raster *from, struct window box) {
    for (int64_t y = box.y; y < box.y + box.height; y++)
        memcpy(raster_at(to, y, box.x), raster_at(from, y, box.x),
               (size_t)box.width * sizeof(double));
}

struct window window_overlap(struct window a, struct window b) {
    struct window both = {.y = int_max(a.y, b.y), .x = int_max(a.x, b.x)};
    both.height = int_min(a.y + a.height, b.y + b.height) - both.y;
    both.width = int_min(a.x + a.width, b.x + b.width) - both.x;
    if (window_is_empty(both))
        both.height = both.width = 0;
    return both;
}

struct window window_join(struct window a, struct window b) {
    if (window_is_empty(a) || window_is_empty(b))
        return window_is_empty(a) ? b : a;
    struct window both = {.y = int_min(a.y, b.y), .x = int_min(a.x, b.x)};
    both.height = int_max(a.y + a.height, b.y + b.height) - both.y;
    both.width = int_max(a.x + a.width, b.x + b.width) - both.x;
    return both;
}
