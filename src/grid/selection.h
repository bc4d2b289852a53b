/* An image's pixels, picked, repeated or reordered along each axis. */
#pragma once

#include "grid/stack.h"

enum { SELECTION_MOST_AXES = STACK_MOST_AXES + 3 };

/** An axis of a source, whose pixels are counted through all its rows and planes. */
struct source_axis {
    char letter; /**< of its stack, or S, Y or X */
    int64_t length;
    int64_t stride;
    struct coordinates coordinates;
};

/** Slowest first, and so ending with Y and X. Returns how many there are. */
int source_list_axes(const struct image_source *source, struct source_axis *axes);

/** The axes of the result, which end with Y and X. A pixel is the source's at the sum of their
 * offsets. */
struct selection {
    int count;
    char letters[SELECTION_MOST_AXES];
    int64_t lengths[SELECTION_MOST_AXES];
    int64_t *offsets[SELECTION_MOST_AXES];
};

/** Returns its offsets, which are zeros; or NULL on failure. */
int64_t *selection_add_axis(struct selection *selection, char letter, int64_t length,
                            nshmc_error *error);

/** Makes the source read as selected, and gives it those axes. The selection is spent, even after a
 * failure. If the rows become something else, the whole source is held in memory. */
nshmc_status selection_apply(struct selection *selection, struct image_source *source,
                             nshmc_error *error);
