/* The curvature prior on a block of slices and columns, which is streamed along Y. Each row of u
 * completes the gradient CURVATURE_REACH rows before it, and only the few rows between are kept, so
 * they stay in the cache. */
#pragma once

#include "positive/curvature.h"

enum { STREAM_U_ROWS = CURVATURE_REACH + 1, STREAM_SIDE = WIDEST_VECTOR / 2 };

/** A plane is one row of the block, as [z][x]. It has CURVATURE_REACH more slices at each end if
 * there are three axes, and STREAM_SIDE more columns. */
struct curvature_stream {
    struct curvature_prior prior;
    struct tile_shape shape; /**< `count` is a plane's, and the free box has the block's size */
    const void *u[STREAM_U_ROWS]; /**< planes, from the oldest to the newest */
    void *scratch;
    int64_t rows; /**< how many came before the newest */

    void *out; /**< the block's corner in the row that is completed; NULL for none */
    ptrdiff_t out_stride;
    const void *next_u; /**< where the next plane begins in the field, to prefetch; or NULL */
};

/** The planes of scratch. */
static inline int64_t curvature_stream_planes(int axes) {
    return 7 * axes * (axes + 1) / 2 + axes + 2;
}

/** Of the rows 2 and 3 before the newest. Both are 0 until enough rows have come. */
struct stream_energies {
    double patches;
    double kinks;
};

struct whole_curvature_kernel {
    /** Takes in the newest row, and adds to `out`. */
    void (*add_gradient)(const struct curvature_stream *stream);
    struct stream_energies (*add_gradient_and_measure)(const struct curvature_stream *stream);
    /** The Hessian is complete a row sooner. */
    void (*add_hessian)(const struct curvature_stream *stream);
};

SIMD_DISPATCH(whole_curvature_kernel)
