/* The sizes of the brightest sources in every block; see stars/sizes.h. */
#pragma once

#include "job/star_blocks.h"
#include "stars/sizes.h"

struct frame_sizes {
    struct source_size *sizes; /**< plane after plane */
    int64_t *firsts;           /**< of each plane, and then their number */
    double (*pixels)[2];       /**< of each plane; see sizes_count_sky */
};

/** Collective. `profiles` has one for each plane. Release the sizes even after a failure. */
nshmc_status frame_sizes_measure(struct frame_sizes *frame, struct block_pass pass,
                                 const struct profile *const *profiles, bool with_shapes,
                                 nshmc_error *error);
void frame_sizes_release(struct frame_sizes *frame);
