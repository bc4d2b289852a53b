/* Images as HDF5 datasets. */
#include "io/format.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "io/h5.h"

#include <stdio.h>
#include <string.h>

struct hdf5_file {
    hid_t file;
    hid_t dataset;
    int rank;
};

static bool recognise(const char *path, const unsigned char head[8]) {
    /* The signature may also follow a user block, as in MATLAB's files. */
    return memcmp(head, "\211HDF", 4) == 0 || H5Fis_hdf5(path) > 0;
}

static void close_file(void *state) {
    struct hdf5_file *file = state;
    h5_close(file->dataset);
    h5_close(file->file);
    free(file);
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct hdf5_file *file = source->state;
    hsize_t start[H5S_MAX_RANK] = {0};
    hsize_t count[H5S_MAX_RANK];
    for (int axis = 0; axis < file->rank; axis++)
        count[axis] = 1;
    start[file->rank - 2] = (hsize_t)row;
    count[file->rank - 1] = (hsize_t)source->width;
    return h5_read_block(file->dataset, H5T_NATIVE_DOUBLE, start, count, pixels, error);
}

struct search {
    int found;
    char first[1024];
    char list[900];
};

static herr_t consider(hid_t file, const char *name, const H5L_info_t *link, void *state) {
    struct search *search = state;
    hid_t object = link->type == H5L_TYPE_HARD ? H5Oopen(file, name, H5P_DEFAULT) : -1;
    hsize_t shape[H5S_MAX_RANK];
    if (object >= 0 && H5Iget_type(object) == H5I_DATASET && h5_is_numeric(object) &&
        h5_shape(object, shape) >= 2) {
        if (search->found++ == 0)
            snprintf(search->first, sizeof search->first, "%s", name);
        size_t used = strlen(search->list);
        snprintf(search->list + used, sizeof search->list - used, "%s/%s", used ? ", " : "", name);
    }
    h5_close(object);
    return 0;
}

static hid_t open_dataset(hid_t file, const char *name, size_t cache_bytes) {
    hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
    H5Pset_chunk_cache(access, 65521, cache_bytes, 1);
    hid_t dataset = H5Dopen2(file, name, access);
    h5_close(access);
    return dataset;
}

/* Reading by rows is slow unless the cache holds a whole row of chunks. */
static size_t chunk_row_bytes(hid_t dataset, int rank, int64_t width) {
    hid_t creation = H5Dget_create_plist(dataset);
    hid_t type = H5Dget_type(dataset);
    hsize_t chunk[H5S_MAX_RANK];
    size_t bytes = 0;
    if (H5Pget_layout(creation) == H5D_CHUNKED && H5Pget_chunk(creation, rank, chunk) == rank) {
        bytes = H5Tget_size(type) * ((size_t)int_ceil_divide(width, (int64_t)chunk[rank - 1]) + 1);
        for (int axis = 0; axis < rank; axis++)
            bytes *= chunk[axis];
    }
    h5_close(creation);
    h5_close(type);
    return bytes;
}

static nshmc_status describe(struct hdf5_file *file, const char *name, struct image_source *source,
                             nshmc_error *error) {
    hsize_t shape[H5S_MAX_RANK];
    file->rank = h5_shape(file->dataset, shape);
    if (file->rank < 2 || !h5_is_numeric(file->dataset))
        return error_invalid(error, "'%s' is not a two-dimensional array of numbers", name);
    for (int axis = 0; axis < file->rank - 2; axis++)
        if (shape[axis] != 1)
            return error_invalid(error, "'%s' has %d axes, and " FORMAT_GREY_ONLY, name,
                                 file->rank);
    source->height = (int64_t)shape[file->rank - 2];
    source->width = (int64_t)shape[file->rank - 1];

    hid_t type = H5Dget_type(file->dataset);
    if (H5Tget_class(type) == H5T_INTEGER && H5Tget_sign(type) == H5T_SGN_NONE &&
        H5Tget_size(type) <= 2)
        source->bit_depth = 8 * (int)H5Tget_size(type);
    h5_close(type);
    return source_check_size(shape[file->rank - 2], shape[file->rank - 1], error);
}

static nshmc_status open_hdf5(const char *path, const char *part, const nshmc_options *notes,
                              struct image_source *source, nshmc_error *error) {
    (void)notes;
    struct hdf5_file *file = memory_alloc(1, sizeof *file, error);
    if (!file)
        return error->status;
    source->state = file;
    source->read_row = read_row;
    source->close = close_file;
    file->file = h5_open_to_read(path, error);
    if (error->status)
        return error->status;

    struct search search = {0};
    if (part)
        file->dataset = open_dataset(file->file, part, 0);
    if (file->dataset <= 0) {
        H5Lvisit(file->file, H5_INDEX_NAME, H5_ITER_INC, consider, &search);
        if (search.found == 0)
            return error_invalid(error, "it holds no two-dimensional array of numbers");
        if (part)
            return error_invalid(error, "it has no dataset '%s'; it has %s", part, search.list);
        if (search.found > 1)
            return error_invalid(error, "it holds %d arrays; add :NAME to pick one of %s",
                                 search.found, search.list);
        part = search.first;
        file->dataset = open_dataset(file->file, part, 0);
    }
    if (describe(file, part, source, error))
        return error->status;
    const size_t cache_bytes = chunk_row_bytes(file->dataset, file->rank, source->width);
    h5_close(file->dataset);
    file->dataset = open_dataset(file->file, part, cache_bytes);
    return NSHMC_OK;
}

static nshmc_status write_hdf5(const char *path, const struct image_source *source,
                               const nshmc_options *notes, nshmc_error *error) {
    (void)notes;
    const hsize_t shape[2] = {(hsize_t)source->height, (hsize_t)source->width};
    double *pixels = memory_alloc(source->width, sizeof *pixels, error);
    hid_t access = h5_access_list();
    hid_t space = H5Screate_simple(2, shape, NULL);
    hid_t file = h5_check(H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, access), NSHMC_FAILED, error);
    hid_t dataset = h5_check(
        H5Dcreate2(file, "image", H5T_IEEE_F64LE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT),
        NSHMC_FAILED, error);
    for (hsize_t row = 0; row < shape[0] && !source_read(source, (int64_t)row, 1, pixels, error);
         row++)
        h5_write_block(dataset, H5T_NATIVE_DOUBLE, (hsize_t[]){row, 0}, (hsize_t[]){1, shape[1]},
                       pixels, error);
    h5_check(H5Dclose(dataset), NSHMC_FAILED, error);
    h5_check(H5Fclose(file), NSHMC_FAILED, error);
    h5_close(space);
    h5_close(access);
    free(pixels);
    return error->status;
}

const struct image_format format_hdf5 = {"HDF5", {"h5", "hdf5"}, recognise, open_hdf5, write_hdf5};
