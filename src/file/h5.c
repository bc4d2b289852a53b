#include "file/h5.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CAUSE_SIZE = 512, COPY_VALUES = 1 << 20, CONVERTED_VALUES = 1 << 16 };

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

bool h5_is_hdf5(const char *path) {
#if H5_VERSION_GE(1, 12, 0)
    hid_t access = h5_access_list();
    const bool is = H5Fis_accessible(path, access) > 0;
    h5_close(access);
    return is;
#else
    return H5Fis_hdf5(path) > 0;
#endif
}

hid_t h5_open_to_read(const char *path, nshmc_error *error) {
    hid_t access = h5_access_list();
    /* HDF5 reads this much for each run of a selection. At its default of 64 kB, a few columns of a
     * wide array cost as much as all of it. */
    H5Pset_sieve_buf_size(access, 4096);
    hid_t file = h5_check(H5Fopen(path, H5F_ACC_RDONLY, access), NSHMC_INVALID, error);
    h5_close(access);
    return file;
}

hid_t h5_create_dataset(hid_t group, const char *name, hid_t type, int rank, const hsize_t *shape,
                        nshmc_error *error) {
    hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_attr_creation_order(creation, H5_ORDERED);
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

struct selection {
    hid_t in_file;
    hid_t in_memory;
    hid_t transfer;
};

static struct selection select_block(hid_t dataset, const hsize_t *start, const hsize_t *stride,
                                     const hsize_t *count) {
    hid_t space = H5Dget_space(dataset);
    H5Sselect_hyperslab(space, H5S_SELECT_SET, start, stride, count, NULL);
    hid_t dense = H5Screate_simple(H5Sget_simple_extent_ndims(space), count, NULL);
    /* To convert even one value, HDF5 would otherwise clear a megabyte. */
    hid_t transfer = H5Pcreate(H5P_DATASET_XFER);
    const int64_t values =
        int_max(1, int_min(H5Sget_simple_extent_npoints(dense), CONVERTED_VALUES));
    H5Pset_buffer(transfer, (size_t)values * sizeof(long double), NULL, NULL);
    return (struct selection){space, dense, transfer};
}

static void release_selection(struct selection block) {
    h5_close(block.in_file);
    h5_close(block.in_memory);
    h5_close(block.transfer);
}

nshmc_status h5_read_block(hid_t dataset, hid_t type, const hsize_t *start, const hsize_t *count,
                           void *values, nshmc_error *error) {
    return h5_read_strided(dataset, type, start, NULL, count, values, error);
}

nshmc_status h5_read_strided(hid_t dataset, hid_t type, const hsize_t *start, const hsize_t *stride,
                             const hsize_t *count, void *values, nshmc_error *error) {
    struct selection block = select_block(dataset, start, stride, count);
    h5_check(H5Dread(dataset, type, block.in_memory, block.in_file, block.transfer, values),
             NSHMC_INVALID, error);
    release_selection(block);
    return error->status;
}

nshmc_status h5_write_block(hid_t dataset, hid_t type, const hsize_t *start, const hsize_t *count,
                            const void *values, nshmc_error *error) {
    struct selection block = select_block(dataset, start, NULL, count);
    h5_check(H5Dwrite(dataset, type, block.in_memory, block.in_file, block.transfer, values),
             NSHMC_FAILED, error);
    release_selection(block);
    return error->status;
}

int h5_shape(hid_t dataset, hsize_t *shape) {
    hid_t space = H5Dget_space(dataset);
    int rank = H5Sget_simple_extent_dims(space, shape, NULL);
    h5_close(space);
    return rank;
}

nshmc_status h5_copy_block(hid_t from, const hsize_t *from_start, hid_t to, const hsize_t *to_start,
                           const hsize_t *count, nshmc_error *error) {
    hsize_t piece[H5S_MAX_RANK];
    const int rank = h5_shape(from, piece);
    hsize_t values = 1;
    hsize_t pieces = 1;
    for (int axis = rank - 1; axis >= 0; axis--) {
        piece[axis] =
            (hsize_t)int_max(1, int_min((int64_t)count[axis], COPY_VALUES / (int64_t)values));
        values *= piece[axis];
        pieces *= (count[axis] + piece[axis] - 1) / piece[axis];
    }
    hid_t type = h5_check(H5Dget_type(from), NSHMC_FAILED, error);
    void *buffer = memory_alloc((int64_t)values, H5Tget_size(type), error);
    for (hsize_t index = 0; index < pieces && !error->status; index++) {
        hsize_t source[H5S_MAX_RANK];
        hsize_t target[H5S_MAX_RANK];
        hsize_t extent[H5S_MAX_RANK];
        hsize_t rest = index;
        for (int axis = rank - 1; axis >= 0; axis--) {
            const hsize_t along = (count[axis] + piece[axis] - 1) / piece[axis];
            const hsize_t offset = rest % along * piece[axis];
            source[axis] = from_start[axis] + offset;
            target[axis] = to_start[axis] + offset;
            extent[axis] = offset + piece[axis] < count[axis] ? piece[axis] : count[axis] - offset;
            rest /= along;
        }
        if (!h5_read_block(from, type, source, extent, buffer, error))
            h5_write_block(to, type, target, extent, buffer, error);
    }
    free(buffer);
    h5_close(type);
    return error->status;
}

bool h5_is_numeric(hid_t dataset) {
    hid_t type = H5Dget_type(dataset);
    H5T_class_t kind = H5Tget_class(type);
    h5_close(type);
    return kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM;
}

void h5_prepare_process(void) {
    H5dont_atexit();
    H5open();
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}
