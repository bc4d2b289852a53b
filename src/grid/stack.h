/* The axes that an image's planes lie along. */
#pragma once

#include "grid/source.h"

int stack_count(const struct stack *stack);

/** Appends an axis. Beyond STACK_MOST_AXES, it is merged into the last. */
void stack_add(struct stack *stack, char letter, int64_t length);

/** The source's own if that accounts for its frames, and otherwise one nameless axis, or none. */
struct stack stack_of(const struct image_source *source);

/** 1 if it has no such axis. */
int64_t stack_length(const struct stack *stack, char letter);

/** Of one axis, among a source's planes. Colour counts as C if there is no other. */
struct plane_axis {
    int64_t length;
    int64_t stride;
};

struct plane_axis stack_axis(const struct image_source *source, char letter);

static inline int64_t plane_axis_index(struct plane_axis axis, int64_t plane) {
    return plane / axis.stride % axis.length;
}

/** Refuses the letters of --axes unless each is one of TZCYXS, once, or Q, and they end with YX and
 * at most one more. */
nshmc_status stack_check_letters(const char *letters, nshmc_error *error);

/** Renames the source's axes by such letters. Its colour stays colour only if it is S. */
nshmc_status stack_rename(struct image_source *source, const char *letters, nshmc_error *error);

/** The number of lines in a description's `names`. */
int64_t stack_count_names(const char *names);

/** Line `index` of those, with its length; or NULL. */
const char *stack_name_at(const char *names, int64_t index, int *length);

/** True if the source has a name for each of its channels, and they are several. */
bool stack_names_channels(const struct image_source *source);

/** If the source has just one nameless axis of several planes, gives it that letter. */
bool stack_name_sole_axis(struct image_source *source, char letter);
