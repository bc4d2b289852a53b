#include "grid/volume.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>

struct fold {
    const struct image_source *source;
    struct plane_axis z;
    bool flat; /* one plane serves for all slices */
    int64_t block;
    int64_t held;  /* the first of the rows, or -1 */
    double rows[]; /* as [slice][row][x] */
};

static nshmc_status read_folded(const struct image_source *folded, int64_t row, double *pixels,
                                nshmc_error *error) {
    struct fold *fold = folded->state;
    const struct image_source *source = fold->source;
    const int64_t within = row % folded->height % fold->block;
    const int64_t first = row % folded->height - within;
    for (int64_t slice = 0; slice < fold->z.length && !error->status; slice++) {
        double *rows = fold->rows + slice * fold->block * source->width;
        const int64_t plane = fold->flat ? 0 : volume_plane(fold->z, row / folded->height, slice);
        for (int64_t y = first; fold->held != row - within && !error->status &&
                                y < int_min(first + fold->block, source->height);
             y++)
            source->read_row(source, plane * source->height + y, rows + (y - first) * source->width,
                             error);
        memcpy(pixels + slice * source->width, rows + within * source->width,
               (size_t)source->width * sizeof *pixels);
    }
    fold->held = error->status ? -1 : row - within;
    return error->status;
}

nshmc_status volume_fold(struct image_source *folded, const struct image_source *source,
                         struct plane_axis z, int64_t planes, int64_t block, nshmc_error *error) {
    struct fold *fold = memory_alloc(
        1, sizeof *fold + (size_t)(z.length * block * source->width) * sizeof(double), error);
    *folded = source_view(source, fold, read_folded);
    folded->name = source->name ? memory_format(error, "%s", source->name) : NULL;
    folded->planes = source->planes == planes ? planes / z.length : 1;
    folded->width *= z.length;
    folded->slices = z.length;
    folded->colour = false;
    folded->detector = source->detector;
    z.stride = source->planes == planes ? z.stride : 1;
    if (fold)
        *fold = (struct fold){source, z, source_frames(source) == 1, block, -1};
    return error->status;
}
