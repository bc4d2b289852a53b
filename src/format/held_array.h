/* An array in a caller's memory, which is read as a .npy file of it would be. */
#pragma once

#include "format/array_shape.h"
#include "format/packed.h"

/** All that it points at is borrowed. */
struct held_array {
    const char *name; /**< options give this in place of a file's */
    const unsigned char *values;
    struct packing packing;
    int rank;
    int64_t lengths[ARRAY_MOST_AXES];
    int64_t strides[ARRAY_MOST_AXES]; /**< in values, and of either sign */
    const char *letters;              /**< as for --axes, which wins; or NULL */
    const char *names;                /**< see struct image_description; or NULL */
    struct dimension dimensions[ARRAY_MOST_AXES];
};

/** Of an image or a volume in C's order, whose sides along Z, Y and X are `size`. */
struct held_array held_array_of_doubles(const char *name, const double *values,
                                        const int64_t size[3]);

/** `letters` may be NULL. Close the source even after a failure. */
nshmc_status held_array_open(const struct held_array *array, const char *letters,
                             const struct listener *notes, struct image_source *source,
                             nshmc_error *error);
