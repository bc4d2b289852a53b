/* The axes that an image's planes lie along. */
#pragma once

#include "grid/source.h"

int stack_count(const struct stack *stack);

/** Beyond the most, axes merge into the last. */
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

/** The step along an axis in metres, or for an angle in degrees; 0 if that is not known. */
double stack_step(const struct image_description *description, enum axis axis);

/** Metres in a unit of length, or 0. */
double stack_metres(const char *unit);

/** Of a description's `names`. */
int64_t stack_count_names(const char *names);
