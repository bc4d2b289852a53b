#include "io/h5.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CAUSE_SIZE = 512 };

static herr_t describe_deepest(unsigned depth, const H5E_error2_t *entry, void *cause) {
    if (depth > 0)
        return 0;
    /* A failed system call comes with a page of detail, and its errno says it all. */
    const char *number = strstr(entry->desc, "errno = ");
    snprintf(cause, CAUSE_SIZE, "%s",
             number ? strerror((int)strtol(number + strlen("errno = "), NULL, 10)) : entry->desc);
    return 0;
}

hid_t h5_check(hid_t result, nshmc_status status, nshmc_error *error) {
    if (result >= 0 || error->status)
        return result;
    char cause[CAUSE_SIZE] = "HDF5 failed";
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, describe_deepest, cause);
    error_failed(error, "%s", cause);
    error->status = status;
    return result;
}

void h5_close(hid_t handle) {
    if (handle > 0)
        H5Idec_ref(handle);
}

hid_t h5_access_list(void) {
    hid_t list = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_file_locking(list, false, true);
    return list;
}

hid_t h5_open_to_read(const char *path, nshmc_error *error) {
    hid_t access = h5_access_list();
    hid_t file = h5_check(H5Fopen(path, H5F_ACC_RDONLY, access), NSHMC_INVALID, error);
    h5_close(access);
    return file;
}

struct selection {
    hid_t in_file;
    hid_t in_memory;
};

static struct selection select_block(hid_t dataset, const hsize_t *start, const hsize_t *stride,
                                     const hsize_t *count) {
    hid_t space = H5Dget_space(dataset);
    H5Sselect_hyperslab(space, H5S_SELECT_SET, start, stride, count, NULL);
    return (struct selection){space,
                              H5Screate_simple(H5Sget_simple_extent_ndims(space), count, NULL)};
}

nshmc_status h5_read_block(hid_t dataset, hid_t type, const hsize_t *start, const hsize_t *count,
                           void *values, nshmc_error *error) {
    return h5_read_strided(dataset, type, start, NULL, count, values, error);
}

nshmc_status h5_read_strided(hid_t dataset, hid_t type, const hsize_t *start, const hsize_t *stride,
                             const hsize_t *count, void *values, nshmc_error *error) {
    struct selection block = select_block(dataset, start, stride, count);
    h5_check(H5Dread(dataset, type, block.in_memory, block.in_file, H5P_DEFAULT, values),
             NSHMC_INVALID, error);
    h5_close(block.in_file);
    h5_close(block.in_memory);
    return error->status;
}

nshmc_status h5_write_block(hid_t dataset, hid_t type, const hsize_t *start, const hsize_t *count,
                            const void *values, nshmc_error *error) {
    struct selection block = select_block(dataset, start, NULL, count);
    h5_check(H5Dwrite(dataset, type, block.in_memory, block.in_file, H5P_DEFAULT, values),
             NSHMC_FAILED, error);
    h5_close(block.in_file);
    h5_close(block.in_memory);
    return error->status;
}

int h5_shape(hid_t dataset, hsize_t *shape) {
    hid_t space = H5Dget_space(dataset);
    int rank = H5Sget_simple_extent_dims(space, shape, NULL);
    h5_close(space);
    return rank;
}

bool h5_is_numeric(hid_t dataset) {
    hid_t type = H5Dget_type(dataset);
    H5T_class_t kind = H5Tget_class(type);
    h5_close(type);
    return kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM;
}

double h5_get_number(hid_t file, const char *object, const char *name) {
    double value = NAN;
    hid_t attribute = H5Aopen_by_name(file, object, name, H5P_DEFAULT, H5P_DEFAULT);
    hid_t space = H5Aget_space(attribute);
    if (H5Sget_simple_extent_npoints(space) == 1)
        H5Aread(attribute, H5T_NATIVE_DOUBLE, &value);
    h5_close(space);
    h5_close(attribute);
    return value;
}

void h5_set_number(hid_t object, const char *name, hid_t type, const void *value,
                   nshmc_error *error) {
    hid_t space = H5Screate(H5S_SCALAR);
    hid_t attribute = H5Aexists(object, name) > 0
                          ? H5Aopen(object, name, H5P_DEFAULT)
                          : H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
    if (h5_check(attribute, NSHMC_FAILED, error) >= 0)
        h5_check(H5Awrite(attribute, type, value), NSHMC_FAILED, error);
    h5_close(attribute);
    h5_close(space);
}

void h5_set_text(hid_t object, const char *name, const char *text, nshmc_error *error) {
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, H5T_VARIABLE);
    H5Tset_cset(type, H5T_CSET_UTF8);
    h5_set_number(object, name, type, (const void *)&text, error);
    h5_close(type);
}

void h5_prepare_process(void) {
    H5dont_atexit();
    H5open();
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}
