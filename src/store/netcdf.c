#include "store/netcdf.h"

#include "base/numbers.h"
#include "file/attribute.h"

#include <hdf5_hl.h>
#include <string.h>

int array_rank(const struct array_layout *array) {
    int rank = 0;
    while (rank < H5_MOST_AXES && array->axes[rank].name)
        rank++;
    return rank;
}

void array_add_axis(struct array_layout *array, struct array_axis axis) {
    if (axis.name)
        array->axes[array_rank(array)] = axis;
}

double array_bytes(const struct array_layout *array) {
    double bytes = array->type >= ARRAY_BOOLEAN ? 1 : array->type == ARRAY_FLOAT ? 4 : 8;
    for (int axis = 0; axis < array_rank(array); axis++)
        bytes *= (double)array->axes[axis].length;
    return bytes;
}

static hid_t ordered_list(hid_t list_class) {
    hid_t list = H5Pcreate(list_class);
    H5Pset_link_creation_order(list, H5_ORDERED);
    H5Pset_attr_creation_order(list, H5_ORDERED);
    return list;
}

hid_t netcdf_create(const char *path, nshmc_error *error) {
    hid_t creation = ordered_list(H5P_FILE_CREATE);
    hid_t access = h5_access_list();
    hid_t file = h5_check(H5Fcreate(path, H5F_ACC_TRUNC, creation, access), NSHMC_FAILED, error);
    h5_close(creation);
    h5_close(access);
    return file;
}

static hid_t require_group(hid_t file, const char *name, nshmc_error *error) {
    if (H5Lexists(file, name, H5P_DEFAULT) > 0)
        return H5Gopen2(file, name, H5P_DEFAULT);
    hid_t creation = ordered_list(H5P_GROUP_CREATE);
    hid_t group =
        h5_check(H5Gcreate2(file, name, H5P_DEFAULT, creation, H5P_DEFAULT), NSHMC_FAILED, error);
    h5_close(creation);
    return group;
}

static hid_t write_names(hid_t group, struct array_axis axis, nshmc_error *error) {
    const hsize_t length = (hsize_t)axis.length;
    hid_t type = h5_text_type();
    hid_t space = H5Screate_simple(1, &length, NULL);
    hid_t scale = H5Dcreate2(group, axis.name, type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    h5_check(H5Dwrite(scale, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, (const void *)axis.names),
             NSHMC_FAILED, error);
    h5_close(space);
    h5_close(type);
    return scale;
}

static hid_t write_numbers(hid_t group, struct array_axis axis, nshmc_error *error) {
    const hsize_t length = (hsize_t)axis.length;
    hid_t scale = h5_create_dataset(group, axis.name, H5T_STD_I64LE, 1, &length, error);
    int64_t values[8192];
    for (hsize_t start = 0; start < length && !error->status; start += COUNT_OF(values)) {
        const hsize_t count = (hsize_t)int_min(COUNT_OF(values), (int64_t)(length - start));
        for (hsize_t i = 0; i < count; i++)
            values[i] =
                axis.labels ? axis.labels[start + i] : (int64_t)(start + i) * int_max(axis.step, 1);
        h5_write_block(scale, H5T_NATIVE_INT64, &start, &count, values, error);
    }
    return scale;
}

static hid_t require_axis(hid_t group, struct array_axis axis, nshmc_error *error) {
    if (H5Lexists(group, axis.name, H5P_DEFAULT) > 0)
        return H5Dopen2(group, axis.name, H5P_DEFAULT);
    hid_t scale = (axis.names ? write_names : write_numbers)(group, axis, error);
    h5_check(H5DSset_scale(scale, axis.name), NSHMC_FAILED, error);
    return scale;
}

nshmc_status netcdf_add_array(hid_t file, const struct array_layout *array, nshmc_error *error) {
    const hid_t types[] = {[ARRAY_DOUBLE] = H5T_IEEE_F64LE,
                           [ARRAY_FLOAT] = H5T_IEEE_F32LE,
                           [ARRAY_INTEGER] = H5T_STD_I64LE,
                           [ARRAY_BOOLEAN] = H5T_STD_I8LE,
                           [ARRAY_BYTE] = H5T_STD_U8LE};
    const int rank = array_rank(array);
    hid_t group = require_group(file, array->group, error);
    hid_t scales[H5_MOST_AXES];
    hsize_t shape[H5_MOST_AXES];
    const bool is_axis = strcmp(array->name, array->axes[0].name) == 0;
    for (int axis = 0; axis < rank; axis++) {
        scales[axis] = is_axis ? 0 : require_axis(group, array->axes[axis], error);
        shape[axis] = (hsize_t)array->axes[axis].length;
    }
    hid_t dataset = h5_create_dataset(group, array->name, types[array->type], rank, shape, error);
    if (is_axis)
        h5_check(H5DSset_scale(dataset, array->name), NSHMC_FAILED, error);
    for (int axis = 0; axis < rank && !is_axis; axis++) {
        h5_check(H5DSattach_scale(dataset, scales[axis], (unsigned)axis), NSHMC_FAILED, error);
        h5_close(scales[axis]);
    }
    if (array->type == ARRAY_BOOLEAN) /* xarray's convention; netCDF readers drop an enum */
        h5_set_text(dataset, "dtype", "bool", error);
    if (array->coordinates)
        h5_set_text(dataset, "coordinates", array->coordinates, error);
    h5_close(dataset);
    h5_close(group);
    return error->status;
}
