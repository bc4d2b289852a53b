/* Images as HDF5 datasets. */
#include "format/format.h"

#include "base/memory.h"
#include "base/node_memory.h"
#include "base/numbers.h"
#include "file/h5.h"
#include "format/array_shape.h"
#include "format/hdf5_calibration.h"
#include "format/hdf5_dimensions.h"
#include "format/packed.h"
#include "format/raster.h"
#include "grid/stack.h"

#include <stdio.h>
#include <string.h>

struct hdf5_file {
    hid_t file;
    hid_t dataset;
    struct array_shape shape;
    struct calibration calibration;
    struct dimension dimensions[ARRAY_MOST_AXES];
    char letters[ARRAY_MOST_AXES + 1];
    double *samples; /* of a row */
};

static void close_file(void *state) {
    struct hdf5_file *file = state;
    h5_close(file->dataset);
    h5_close(file->file);
    hdf5_release_dimensions(file->dimensions);
    free(file->samples);
    free(file);
}

/* The block of all the samples in a row. */
static void select_row(const struct array_shape *shape, const struct image_source *source,
                       int64_t row, hsize_t *start, hsize_t *count) {
    uint64_t index[ARRAY_MOST_AXES];
    array_shape_locate(shape, source, row, index);
    for (int axis = 0; axis < shape->rank; axis++) {
        start[axis] = axis <= shape->y_axis ? index[axis] : 0;
        count[axis] = axis <= shape->y_axis ? 1 : shape->length[axis];
    }
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct hdf5_file *file = source->state;
    hsize_t start[H5S_MAX_RANK];
    hsize_t count[H5S_MAX_RANK];
    select_row(&file->shape, source, row, start, count);
    h5_read_block(file->dataset, H5T_NATIVE_DOUBLE, start, count, file->samples, error);
    const double *channel = file->samples + row / source->height % file->shape.planes;
    for (int64_t x = 0; x < source->width; x++)
        pixels[x] = channel[x * file->shape.samples];
    calibration_apply(&file->calibration, source->width, pixels);
    return error->status;
}

struct search {
    int found;
    char first[1024];
    char list[900];
    const char *chosen; /* or NULL */
    struct text_list side_inputs;
};

static bool may_be_side_input(const char *name) {
    static const char *const words[] = {"mask",  "flag", "quality", "dq",    "err",
                                        "sigma", "var",  "weight",  "uncert"};
    name = strchr(name, '/') ? strrchr(name, '/') + 1 : name;
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strcasestr(name, words[i]))
            return true;
    return false;
}

static herr_t consider(hid_t file, const char *name, const H5L_info_t *link, void *state) {
    struct search *search = state;
    hid_t object = link->type == H5L_TYPE_HARD ? H5Oopen(file, name, H5P_DEFAULT) : -1;
    hsize_t shape[H5S_MAX_RANK];
    if (object >= 0 && H5Iget_type(object) == H5I_DATASET && h5_is_numeric(object) &&
        h5_shape(object, shape) >= 2) {
        if (search->found++ == 0)
            snprintf(search->first, sizeof search->first, "%s", name);
        if (search->chosen && !may_be_side_input(search->chosen) && may_be_side_input(name))
            text_list_add(&search->side_inputs, "/%s", name);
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
static size_t chunk_row_bytes(hid_t dataset, const struct array_shape *shape) {
    hid_t creation = H5Dget_create_plist(dataset);
    hid_t type = H5Dget_type(dataset);
    hsize_t chunk[H5S_MAX_RANK];
    size_t bytes = 0;
    if (H5Pget_layout(creation) == H5D_CHUNKED &&
        H5Pget_chunk(creation, shape->rank, chunk) == shape->rank) {
        bytes = H5Tget_size(type);
        for (int axis = 0; axis < shape->rank; axis++)
            bytes *= chunk[axis] + (axis > shape->y_axis ? shape->length[axis] : 0);
    }
    h5_close(creation);
    h5_close(type);
    return bytes;
}

/* The dimensions' names serve as --axes would, if they are in an order that it takes. */
static void name_axes(struct hdf5_file *file, const struct listener *notes,
                      struct image_source *source) {
    struct text_list names = {0};
    for (int axis = 0; axis < file->shape.rank; axis++) {
        const char *name = file->dimensions[axis].name;
        file->letters[axis] = dimension_letter(name);
        text_list_add(&names, "%s", name ? name : "?");
    }
    if (source->asked_axes || !strchr(file->letters, 'Y') || !strchr(file->letters, 'X'))
        return;
    if (stack_check_letters(file->letters, &(nshmc_error){0}))
        note_send(notes,
                  "the dimensions of '%s' are %s; that order is not supported, so rows and columns "
                  "are taken by their places in the array, and not by those names",
                  source->name, names.text);
    else
        source->asked_axes = file->letters;
}

static nshmc_status describe(struct hdf5_file *file, const char *name, const struct listener *notes,
                             struct image_source *source, nshmc_error *error) {
    hsize_t length[H5S_MAX_RANK];
    file->shape.rank = h5_shape(file->dataset, length);
    if (file->shape.rank < 2 || !h5_is_numeric(file->dataset))
        return error_invalid(error, "'%s' is not a two-dimensional array of numbers", name);
    for (int axis = 0; axis < file->shape.rank; axis++)
        file->shape.length[axis] = length[axis];
    file->calibration = hdf5_read_calibration(file->dataset);
    hid_t type = H5Dget_type(file->dataset);
    if (file->calibration.scale == 1 && file->calibration.offset == 0 &&
        H5Tget_class(type) == H5T_INTEGER && H5Tget_sign(type) == H5T_SGN_NONE)
        source->description.bit_depth = packing_bit_depth(
            (struct packing){PACKED_UNSIGNED, .bits = 8 * (int)H5Tget_size(type)});
    h5_close(type);
    if (source->method > METHOD_1_1) {
        hdf5_read_dimensions(file->dataset, &file->shape, file->dimensions, error);
        hdf5_read_voxel(file->dataset, &source->description);
        name_axes(file, notes, source);
    }
    if (array_shape_interpret(&file->shape, notes, source, error))
        return error->status;
    array_shape_place(&file->shape, file->dimensions, source);
    if (source->asked_axes == file->letters) {
        stack_rename(source, file->letters, error);
        source->asked_axes = NULL;
    }
    file->samples = memory_alloc(source->width * file->shape.samples, sizeof(double), error);
    return error->status;
}

static void note_side_inputs(hid_t file, const char *part, const char *path,
                             const struct listener *notes) {
    struct search search = {.chosen = part + strspn(part, "/")};
    if (notes->note)
        H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, consider, &search);
    if (search.side_inputs.count > 0)
        note_send(notes,
                  "arrays of '%s' that may be masks or errors are ignored: %s; name one "
                  "as FILE:NAME to --mask, --bad-pixels, --noise-map or --variance-map",
                  path, search.side_inputs.text);
}

nshmc_status open_hdf5(const char *path, const char *part, const struct listener *notes,
                       struct image_source *source, nshmc_error *error) {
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
    if (part && file->dataset > 0)
        note_side_inputs(file->file, part, path, notes);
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
    if (describe(file, part, notes, source, error))
        return error->status;
    const size_t cache_bytes = chunk_row_bytes(file->dataset, &file->shape);
    h5_close(file->dataset);
    file->dataset = open_dataset(file->file, part, cache_bytes);
    return memory_check_unpacking((double)cache_bytes, error);
}

nshmc_status write_hdf5(const char *path, const struct image_source *source,
                        const struct listener *notes, nshmc_error *error) {
    (void)notes;
    const struct array_shape shape = array_shape_of(source);
    hsize_t start[H5S_MAX_RANK];
    hsize_t count[H5S_MAX_RANK];
    for (int axis = 0; axis < shape.rank; axis++)
        count[axis] = shape.length[axis];
    double *scratch = memory_alloc((1 + shape.samples) * source->width, sizeof *scratch, error);
    hid_t access = h5_access_list();
    hid_t file = h5_check(H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, access), NSHMC_FAILED, error);
    hid_t dataset = h5_create_dataset(file, "image", H5T_IEEE_F64LE, shape.rank, count, error);
    for (int64_t frame = 0; frame < source->planes / shape.samples; frame++) {
        for (int64_t row = 0; row < source->height && !error->status; row++) {
            select_row(&shape, source, frame * shape.samples * source->height + row, start, count);
            if (!raster_read_row(source, shape.samples, frame, row, scratch,
                                 scratch + source->width, error))
                h5_write_block(dataset, H5T_NATIVE_DOUBLE, start, count, scratch + source->width,
                               error);
        }
    }
    h5_check(H5Dclose(dataset), NSHMC_FAILED, error);
    h5_check(H5Fclose(file), NSHMC_FAILED, error);
    h5_close(access);
    free(scratch);
    return error->status;
}
