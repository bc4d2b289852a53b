#include "io/netcdf.h"

#include "base/numbers.h"

#include <hdf5_hl.h>

static const unsigned ORDERED = H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED;

int array_rank(const struct array_layout *array) {
    int rank = 0;
    while (rank < H5_MOST_AXES && array->axes[rank].name)
        rank++;
    return rank;
}

static hid_t ordered_list(hid_t list_class) {
    hid_t list = H5Pcreate(list_class);
    H5Pset_link_creation_order(list, ORDERED);
    H5Pset_attr_creation_order(list, ORDERED);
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

static hid_t create_dataset(hid_t group, const char *name, hid_t type, int rank,
                            const hsize_t *shape, nshmc_error *error) {
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_attr_creation_order(creation, ORDERED);
    H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY);
    H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER);
    hid_t space = H5Screate_simple(rank, shape, NULL);
    hid_t dataset =
        h5_check(H5Dcreate2(group, name, type, space, H5P_DEFAULT, creation, H5P_DEFAULT),
                 NSHMC_FAILED, error);
    h5_close(space);
    h5_close(creation);
    return dataset;
}

static hid_t require_axis(hid_t group, struct array_axis axis, nshmc_error *error) {
    if (H5Lexists(group, axis.name, H5P_DEFAULT) > 0)
        return H5Dopen2(group, axis.name, H5P_DEFAULT);
    const hsize_t length = (hsize_t)axis.length;
    hid_t scale = create_dataset(group, axis.name, H5T_STD_I64LE, 1, &length, error);
    int64_t values[8192];
    for (hsize_t start = 0; start < length && !error->status; start += COUNT_OF(values)) {
        const hsize_t count = (hsize_t)int_min(COUNT_OF(values), (int64_t)(length - start));
        for (hsize_t i = 0; i < count; i++)
            values[i] = (int64_t)(start + i) * int_max(axis.step, 1);
        h5_write_block(scale, H5T_NATIVE_INT64, &start, &count, values, error);
    }
    h5_check(H5DSset_scale(scale, axis.name), NSHMC_FAILED, error);
    return scale;
}

nshmc_status netcdf_add_array(hid_t file, const struct array_layout *array, nshmc_error *error) {
    const hid_t types[] = {[ARRAY_DOUBLE] = H5T_IEEE_F64LE,
                           [ARRAY_FLOAT] = H5T_IEEE_F32LE,
                           [ARRAY_INTEGER] = H5T_STD_I64LE,
                           [ARRAY_BOOLEAN] = H5T_STD_I8LE};
    const int rank = array_rank(array);
    hid_t group = require_group(file, array->group, error);
    hid_t scales[H5_MOST_AXES];
    hsize_t shape[H5_MOST_AXES];
    for (int axis = 0; axis < rank; axis++) {
        scales[axis] = require_axis(group, array->axes[axis], error);
        shape[axis] = (hsize_t)array->axes[axis].length;
    }
    hid_t dataset = create_dataset(group, array->name, types[array->type], rank, shape, error);
    for (int axis = 0; axis < rank; axis++) {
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
