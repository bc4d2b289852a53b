/* A chain on the fused kernel. Its coordinates lie in strips of equal layout, and a strip has one
 * span of each group; a group shares a weight. Threads share out the spans, and a caller that
 * spreads strips over ranks supplies `add_strips`. */
#pragma once

#include "base/state.h"
#include "sampler/kernel.h"

struct fused_group {
    int64_t offset; /**< in a strip */
    int64_t count;  /**< in a strip */
    double weight;
    double rescale;        /**< applied by the next move, and then reset to 1 */
    struct span_sums sums; /**< over all strips, for the current state */
};

struct fused_layout {
    int64_t strip_length;
    int64_t all_strips;
    int64_t first_strip; /**< of those held here */
    int64_t strips;
    int64_t coordinates; /**< in all strips; with one group, the last strip may be short */
    int group_count;
    /** Optional. Totals a table with `width` columns and a row for every strip, when only
     * this holder's rows are filled. */
    void (*add_strips)(const void *context, double *table, int width, double *totals);
    const void *context;
};

struct fused {
    struct fused_layout layout;
    struct simd_backend backend;
    int threads;

    /* The owner sets these. The arrays are borrowed, and laid out like x; see struct span. */
    struct power power;
    double precision;
    struct fused_group *groups;
    const void *weights;
    const void *centres;
    const void *scales;
    void *terms;

    void *x;
    void *proposal;
    struct span_sums *table;
    struct span_sums *totals;
};

/** Allocates the state and the groups. Release it with fused_release even after a failure. */
nshmc_status fused_init(struct fused *chain, struct fused_layout layout,
                        struct simd_backend backend, bool joint, int threads, nshmc_error *error);
void fused_release(struct fused *chain);

/** Scatters x about the mode, by `spread` times its scale. */
void fused_start(struct fused *chain, struct random_stream stream, double spread);

/** Brings the groups' sums up to date, after the centres have changed. */
void fused_measure(struct fused *chain);

struct outcome fused_advance(struct fused *chain, const struct move *move);

/** What a checkpoint keeps. Call fused_restore after loading it. */
void fused_list_state(const struct fused *chain, struct state_list *list);
void fused_restore(struct fused *chain);
