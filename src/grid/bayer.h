/* A raw colour frame holds four lattices of pixels, one for each filter of its 2 x 2 pattern. In a
 * view of them they lie side by side: each row is made from two of the frame's, and holds the even
 * columns of the first, its odd ones, and then those of the second. */
#pragma once

#include "grid/source.h"

/** Whether the pixels of a grey image's first plane show such a pattern. */
bool bayer_is_seen(const struct image_source *image, nshmc_error *error);

/** It borrows `frame`, whose description it has only while it is open. A last odd row gets a
 * partner of `beyond`. Close it by bayer_close, even after a failure. */
nshmc_status bayer_open(struct image_source *lattices, const struct image_source *frame,
                        double beyond, nshmc_error *error);
void bayer_close(struct image_source *lattices);

/** Where a column of the view lies in its two rows of the frame, taken as one. */
static inline int64_t bayer_place(int64_t width, int64_t column) {
    const int64_t x = column % width;
    const int64_t evens = (width + 1) / 2;
    return column - x + (x < evens ? 2 * x : 2 * (x - evens) + 1);
}
