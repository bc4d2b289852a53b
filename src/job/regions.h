/* Labelled regions of an image, and sums over them that have the same bits on any split. */
#pragma once

#include "base/method.h"
#include "grid/grid.h"

struct regions {
    const struct image_source *source; /**< borrowed; one plane of labels, with 0 for none */
    int64_t *labels;                   /**< those in use, in order */
    int64_t count;
    int64_t pixels; /**< in all regions */
    uint32_t checksum;
    uint8_t *groups; /**< of each region; NULL until regions_group */
    int group_count;
};

/** Collective. Lists the labels of `source`, which must fit `image`. Release the regions even after
 * a failure. */
nshmc_status regions_find(struct regions *regions, const struct image_source *source,
                          const struct image_source *image, enum method method, MPI_Comm comm,
                          nshmc_error *error);
void regions_release(struct regions *regions);

/** Among the labels, of the first that is not below `label`. */
int64_t regions_place(const struct regions *regions, int64_t label);

/** Collective. Deals the regions into few groups, so that no two of a group come within `reach`
 * pixels of each other along all of Z, Y and X. Beyond 255 groups, they are as far apart as can be.
 */
nshmc_status regions_group(struct regions *regions, const int64_t reach[3], MPI_Comm comm,
                           nshmc_error *error);

/** For each pixel of the image in the slab, its region's place in `labels`, or -1. The caller frees
 * the map. */
int32_t *regions_map(const struct regions *regions, const struct slab *slab, nshmc_error *error);

/** Fills shapes[4][count] with each region's area, and the column, row and slice of its centroid,
 * in a source of their labels. */
void regions_measure(const struct regions *regions, const struct image_source *source,
                     double *shapes, nshmc_error *error);

/** Adds a row's values to sums[region * stride]. Each is first rounded to a step so coarse that
 * sums of values within +-bound are exact, and so do not depend on their order. */
void regions_add_row(const struct regions *regions, const int32_t *map, const double *values,
                     double bound, double *sums, int stride);
