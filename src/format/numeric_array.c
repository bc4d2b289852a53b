#include "format/numeric_array.h"

#include "base/memory.h"
#include "format/npy_header.h"
#include "grid/stack.h"

#include <inttypes.h>

struct numeric_array numeric_array_make(int rank, const int64_t *lengths, bool is_complex,
                                        nshmc_error *error) {
    struct numeric_array array = {.count = 1, .rank = rank + is_complex, .is_complex = is_complex};
    for (int axis = 0; axis < array.rank; axis++) {
        array.lengths[axis] = axis < rank ? lengths[axis] : 2;
        if (array.lengths[axis] < 0 ||
            __builtin_mul_overflow(array.count, array.lengths[axis], &array.count))
            error_invalid(error, "the array is too large");
    }
    if (!error->status)
        array.values = memory_alloc(array.count, sizeof(double), error);
    return array;
}

static void copy_strided(const unsigned char *bytes, struct packing packing, const int64_t *strides,
                         const struct numeric_array *array) {
    const int last = array->rank - 1;
    const int64_t width = last < 0 ? 1 : array->lengths[last];
    for (int64_t done = 0; done < array->count; done += width) {
        int64_t first = 0;
        int64_t rest = done / width;
        for (int axis = last - 1; axis >= 0; rest /= array->lengths[axis--])
            first += rest % array->lengths[axis] * strides[axis];
        packed_read(packing, bytes, first, last < 0 ? 1 : strides[last], width,
                    array->values + done);
    }
}

struct numeric_array numeric_array_of_held(const struct held_array *held, nshmc_error *error) {
    const struct numeric_array array = numeric_array_make(held->rank, held->lengths, false, error);
    if (!error->status)
        copy_strided(held->values, held->packing, held->strides, &array);
    return array;
}

struct numeric_array numeric_array_of_npy(const unsigned char *bytes, size_t size,
                                          nshmc_error *error) {
    struct npy_header header;
    if (npy_header_parse(bytes, size, &header, error))
        return (struct numeric_array){0};
    const int rank = header.shape.rank;
    const double room = (double)((int64_t)size - header.data_offset) * 8 / header.packing.bits;
    int64_t lengths[ARRAY_MOST_AXES];
    int64_t strides[ARRAY_MOST_AXES + 1];
    double values = 1 + header.is_complex;
    strides[rank] = 1;
    for (int i = 0; i < rank && values <= room; i++) {
        const int axis = header.fortran_order ? i : rank - 1 - i;
        strides[axis] = (int64_t)values;
        lengths[axis] = (int64_t)header.shape.length[axis];
        values *= (double)header.shape.length[axis];
    }
    if (values > room) {
        error_invalid(error, "the file is cut short: its header claims more values than it holds");
        return (struct numeric_array){0};
    }
    const struct numeric_array array = numeric_array_make(rank, lengths, header.is_complex, error);
    if (!error->status)
        copy_strided(bytes + header.data_offset, header.packing, strides, &array);
    return array;
}

struct numeric_array numeric_array_of_image(const struct image_source *image, nshmc_error *error) {
    const int rank = image->planes > 1 ? 3 : 2;
    const int64_t lengths[3] = {image->planes, image->height, image->width};
    if (image->colour || stack_of(image).interleaved)
        error_invalid(error, "it has colours or channels, whose order among the values is not "
                             "known; save it as a .npy array");
    const struct numeric_array array = numeric_array_make(rank, lengths + 3 - rank, false, error);
    source_read(image, 0, image->planes * image->height, array.values, error);
    return array;
}

struct shape_text numeric_array_shape(const struct numeric_array *array) {
    struct shape_text shape = {""};
    for (int axis = 0; axis < array->rank - array->is_complex; axis++)
        text_append(shape.text, sizeof shape.text, "%s%" PRId64, axis ? " x " : "",
                    array->lengths[axis]);
    text_append(shape.text, sizeof shape.text, "%s", *shape.text ? "" : "1");
    return shape;
}
