/* The names and the coordinates of a dataset's axes: netCDF's dimensions, or HDF5's labels. */
#pragma once

#include "file/h5.h"
#include "format/array_shape.h"

/** Fills in a dimension for each axis. Release them even after a failure. */
void hdf5_read_dimensions(hid_t dataset, const struct array_shape *shape,
                          struct dimension *dimensions, nshmc_error *error);
void hdf5_release_dimensions(struct dimension *dimensions);

/** The voxel's size, from the attribute of Fiji's HDF5 plugin. */
void hdf5_read_voxel(hid_t dataset, struct image_description *description);
