/* A volume is shared over ranks by rows, as a plane is. So it is folded into one: row y holds that
 * row of every slice, slice after slice. */
#pragma once

#include "grid/stack.h"

/** The plane of a file that holds a slice of one of its volumes. */
static inline int64_t volume_plane(struct plane_axis z, int64_t volume, int64_t slice) {
    return (volume / z.stride * z.length + slice) * z.stride + volume % z.stride;
}

static inline int64_t volume_of_plane(struct plane_axis z, int64_t plane) {
    return plane / z.stride / z.length * z.stride + plane % z.stride;
}

/** A grey plane for each volume of `source`, which it borrows. `z` is the axis of an image with
 * `planes`; a source with fewer has one plane for all slices, or one volume. Rows are read `block`
 * at a time, since moving from one page of a file to another is slow. Close it even after a
 * failure. */
nshmc_status volume_fold(struct image_source *folded, const struct image_source *source,
                         struct plane_axis z, int64_t planes, int64_t block, nshmc_error *error);
