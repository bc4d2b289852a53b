/* The search for stars works on fixed blocks of each plane, each with a margin and by itself. So
 * threads and ranks share it, its memory is bounded, and it finds the same on any split. */
#pragma once

#include "job/frame_measure.h"
#include "stars/scene.h"

struct block {
    int64_t plane;
    struct window core;
    struct window window; /**< with its margin */
};

/** Rows of doubles, of a length that the pass states. Their owner frees them. */
struct records {
    double *values;
    int64_t count;
};

struct block_pass {
    const struct image_plan *plan;
    const struct measurement *measured;
    double saturation;
    int64_t margin;
    const bool *skipped; /**< for each plane; or NULL */

    /** Runs on any thread. The scene has its data, and room for all the listed stars in it. It
     * fills in the block's tally, and returns its records. */
    struct records (*visit)(const void *context, struct block block, struct scene *scene,
                            void *tally, nshmc_error *error);
    const void *context;
    int record_length; /**< in doubles, like the next */
    int tally_length;
};

/** Of one plane, in order. */
int64_t star_blocks_count(const struct image_plan *plan);
struct block star_block_at(const struct block_pass *pass, int64_t plane, int64_t number);

/** What is taken from a plane's pixels before they are divided by the exposure. */
double star_blocks_offset(const struct block_pass *pass, int64_t plane);

/** Collective. Every rank gets the records of all the blocks, in order, and for each plane the sum
 * of its blocks' tallies. */
struct records star_blocks_run(const struct block_pass *pass, void *tallies, nshmc_error *error);

/** One block by itself. Release the scene even after a failure. */
nshmc_status star_block_read(const struct block_pass *pass, struct block block, struct scene *scene,
                             nshmc_error *error);
