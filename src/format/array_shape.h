/* How an array of any rank is an image. Unless --axes says otherwise, a last axis of 3 is colour,
 * as is one of 4 in 8-bit values; any other of up to 8 is channels if the two before it are much
 * longer, and one of 1 is dropped. The two axes before are y and x, and all others run through
 * planes. */
#pragma once

#include "grid/source.h"

enum { ARRAY_MOST_AXES = 32 };

struct array_shape {
    int rank;
    uint64_t length[ARRAY_MOST_AXES];
    int y_axis;
    int64_t samples; /**< of a pixel */
    int64_t planes;  /**< those of them that are not alpha */
};

/** Sets the source's shape, and the rest of `shape`. The source's bit depth is already known. */
nshmc_status array_shape_interpret(struct array_shape *shape, const struct listener *notes,
                                   struct image_source *source, nshmc_error *error);

/** What netCDF or xarray says of one axis. All is borrowed, and may be NULL. */
struct dimension {
    const char *name;
    const double *values; /**< a coordinate for each index */
    const char *unit;
};

/** T, Z, C, Y, X or S for the usual names of those, and otherwise Q. */
char dimension_letter(const char *name);

/** Once the shape is interpreted, gives the source the coordinates of a dimension for each axis. */
void array_shape_place(const struct array_shape *shape, const struct dimension *dimensions,
                       struct image_source *source);

/** The index of the first sample of a row of the source's, along every axis. */
void array_shape_locate(const struct array_shape *shape, const struct image_source *source,
                        int64_t row, uint64_t *index);

/** Its place, for an array with those strides. */
int64_t array_shape_offset(const struct array_shape *shape, const int64_t *strides,
                           const struct image_source *source, int64_t row);

/** The shape in which an image is written: its stack's axes, y, x, and any samples. */
struct array_shape array_shape_of(const struct image_source *source);
