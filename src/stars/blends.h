/* Sorts sources into blends: small groups whose cores overlap, and which are moved together. */
#pragma once

#include "base/error.h"

enum { BLEND_MOST = 6 };

struct blend {
    int count;
    int64_t members[BLEND_MOST];
};

/** Joins those that are within `link` of each other, the closest first, into blends of at most
 * `most`. `positions` has x and y for each, `stride` doubles apart. The caller frees the blends. */
struct blend *blends_find(const double *positions, int64_t stride, int64_t count, double link,
                          int most, int64_t *blend_count, nshmc_error *error);

/** The distance from each to its nearest neighbour, or `link` if that is less. */
void blends_find_nearest(const double *positions, int64_t stride, int64_t count, double link,
                         double *distances, nshmc_error *error);
