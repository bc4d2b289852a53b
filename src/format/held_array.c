#include "format/held_array.h"

#include "base/memory.h"
#include "grid/stack.h"

struct reader {
    const struct held_array *array;
    struct array_shape shape;
};

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct reader *reader = source->state;
    const struct held_array *array = reader->array;
    packed_read(array->packing, array->values,
                array_shape_offset(&reader->shape, array->strides, source, row),
                array->strides[reader->shape.y_axis + 1], source->width, pixels);
    return error->status;
}

struct held_array held_array_of_doubles(const char *name, const double *values,
                                        const int64_t size[3]) {
    const int rank = size[0] > 1 ? 3 : 2;
    struct held_array array = {name,
                               (const unsigned char *)values,
                               {PACKED_FLOAT, 64, false},
                               rank,
                               .letters = rank == 3 ? "ZYX" : "YX"};
    for (int64_t axis = rank - 1, stride = 1; axis >= 0; stride *= array.lengths[axis--]) {
        array.lengths[axis] = size[axis + 3 - rank];
        array.strides[axis] = stride;
    }
    return array;
}

nshmc_status held_array_open(const struct held_array *array, const char *letters,
                             const struct listener *notes, struct image_source *source,
                             nshmc_error *error) {
    letters = letters ? letters : array->letters;
    struct reader *reader = memory_alloc(1, sizeof *reader, error);
    *source = (struct image_source){
        .name = memory_format(error, "%s", array->name),
        .asked_axes = letters,
        .description = {.bit_depth = packing_bit_depth(array->packing),
                        .names = array->names ? memory_format(error, "%s", array->names) : NULL},
        .state = reader,
        .read_row = read_row,
        .close = free};
    if (error->status || (letters && stack_check_letters(letters, error)))
        return error->status;

    *reader = (struct reader){array, {.rank = array->rank}};
    for (int axis = 0; axis < array->rank; axis++)
        reader->shape.length[axis] = (uint64_t)array->lengths[axis];
    if (!array_shape_interpret(&reader->shape, notes, source, error))
        array_shape_place(&reader->shape, array->dimensions, source);
    if (!error->status && letters)
        stack_rename(source, letters, error);
    description_settle(&source->description, array->name, notes);
    return error_prefix(error, "cannot read '%s'", array->name);
}
