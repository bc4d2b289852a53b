/* Lays out an HDF5 file that is also valid netCDF-4: creation order is tracked, and every axis of
 * every array has a dimension scale in the array's group. */
#pragma once

#include "file/h5.h"

enum array_type { ARRAY_DOUBLE, ARRAY_FLOAT, ARRAY_INTEGER, ARRAY_BOOLEAN, ARRAY_BYTE };

/** Without labels, its coordinates are 0, step, 2 step..., and a step of 0 means 1. */
struct array_axis {
    const char *name;
    int64_t length;
    int64_t step;
    const int64_t *labels;
    const char *const *names; /**< labels that are text */
};

static inline struct array_axis array_axis(const char *name, int64_t length) {
    return (struct array_axis){.name = name, .length = length};
}

struct array_layout {
    const char *group;
    const char *name;
    enum array_type type;
    struct array_axis axes[H5_MOST_AXES]; /**< up to the first without a name */
    const char *coordinates; /**< optional: the arrays that label this one, apart by spaces */
};

int array_rank(const struct array_layout *array);

/** Appends an axis, unless it has no name. */
void array_add_axis(struct array_layout *array, struct array_axis axis);

double array_bytes(const struct array_layout *array);

hid_t netcdf_create(const char *path, nshmc_error *error);

/** Adds a contiguous array, and its group and axes if they are new. One that is named after its
 * axis is that axis. */
nshmc_status netcdf_add_array(hid_t file, const struct array_layout *array, nshmc_error *error);
