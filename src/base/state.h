/* What a checkpoint keeps, as a list of named vectors. Each is laid out the same on any split over
 * ranks, and a rank holds one contiguous range of it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum state_type { STATE_DOUBLE, STATE_FLOAT, STATE_INTEGER };

static inline enum state_type state_type_of_reals(bool single) {
    return single ? STATE_FLOAT : STATE_DOUBLE;
}

struct state_part {
    char name[32];
    enum state_type type;
    void *values; /**< borrowed */
    int64_t first;
    int64_t count;
    int64_t total;
};

struct state_list {
    int channel; /**< if above 0, it is appended to the name of each part that is added */
    int count;
    struct state_part part[96];
};

static inline void state_add_run(struct state_list *list, const char *name, enum state_type type,
                                 void *values, int64_t first, int64_t count, int64_t total) {
    struct state_part *part = &list->part[list->count++];
    *part = (struct state_part){"", type, values, first, count, total};
    snprintf(part->name, sizeof part->name, list->channel ? "%.20s_%d" : "%s", name, list->channel);
}

/** A vector that every rank of a group holds whole. */
static inline void state_add(struct state_list *list, const char *name, enum state_type type,
                             void *values, int64_t count) {
    state_add_run(list, name, type, values, 0, count, count);
}
