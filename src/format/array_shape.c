#include "format/array_shape.h"

#include "format/format.h"
#include "grid/stack.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* Returns the length of the axis after x, or 0 if there is none. */
static uint64_t guess_samples(const struct array_shape *shape, const struct listener *notes,
                              struct image_source *source) {
    const uint64_t *end = shape->length + shape->rank;
    const uint64_t last = shape->rank > 2 ? end[-1] : 0;
    source->colour = last == 3 || (last == 4 && source->description.bit_depth == 8);
    if (source->colour || last <= 1)
        return last;
    if (last > MOST_DYES || end[-2] < 4 * last || end[-3] < 4 * last)
        return 0;
    note_send(notes,
              "the last axis of '%s' is taken as %" PRIu64 " channels; --axes says otherwise",
              source->name, last);
    return last;
}

nshmc_status array_shape_interpret(struct array_shape *shape, const struct listener *notes,
                                   struct image_source *source, nshmc_error *error) {
    const char *asked = source->asked_axes;
    if (shape->rank < 2)
        return error_invalid(error, "the array is not two-dimensional, nor a stack of such");
    uint64_t last = 0;
    if (asked && (int)strlen(asked) == shape->rank) {
        last = asked[shape->rank - 1] == 'X' ? 0 : shape->length[shape->rank - 1];
        source->colour = asked[shape->rank - 1] == 'S' && (last == 3 || last == 4);
    } else {
        last = guess_samples(shape, notes, source);
    }
    shape->y_axis = shape->rank - 2 - (last > 0);
    shape->samples = last ? (int64_t)last : 1;
    shape->planes = source->colour ? MOST_CHANNELS : shape->samples;
    if (shape->samples > shape->planes)
        note_send(notes, FORMAT_ALPHA_NOTE, source->name);
    double planes = (double)shape->planes;
    for (int axis = 0; axis < shape->y_axis; axis++)
        planes = fmin(planes * (double)shape->length[axis], 0x1p62);
    source->planes = (int64_t)planes;
    source->height = (int64_t)shape->length[shape->y_axis];
    source->width = (int64_t)shape->length[shape->y_axis + 1];
    if (source_check_size((uint64_t)planes, (uint64_t)source->height, (uint64_t)source->width,
                          error))
        return error->status;
    struct stack *stack = &source->description.stack;
    for (int axis = 0; axis < shape->y_axis; axis++)
        stack_add(stack, 'Q', (int64_t)shape->length[axis]);
    stack->interleaved = !source->colour && (last > 1 || (last && asked));
    if (stack->interleaved)
        stack_add(stack, 'C', shape->samples);
    return NSHMC_OK;
}

void array_shape_locate(const struct array_shape *shape, const struct image_source *source,
                        int64_t row, uint64_t *index) {
    const int64_t plane = row / source->height;
    index[shape->rank - 1] = (uint64_t)(plane % shape->planes);
    index[shape->y_axis + 1] = 0;
    index[shape->y_axis] = (uint64_t)(row % source->height);
    uint64_t frame = (uint64_t)(plane / shape->planes);
    for (int axis = shape->y_axis - 1; axis >= 0; axis--) {
        index[axis] = frame % shape->length[axis];
        frame /= shape->length[axis];
    }
}

int64_t array_shape_offset(const struct array_shape *shape, const int64_t *strides,
                           const struct image_source *source, int64_t row) {
    uint64_t index[ARRAY_MOST_AXES];
    array_shape_locate(shape, source, row, index);
    int64_t offset = 0;
    for (int axis = 0; axis < shape->rank; axis++)
        offset += (int64_t)index[axis] * strides[axis];
    return offset;
}

struct array_shape array_shape_of(const struct image_source *source) {
    const struct stack stack = stack_of(source);
    const bool interleaved = stack.interleaved && !source->colour && stack_count(&stack) > 0;
    struct array_shape shape = {.y_axis = stack_count(&stack) - interleaved};
    for (; shape.rank < shape.y_axis; shape.rank++)
        shape.length[shape.rank] = (uint64_t)stack.lengths[shape.rank];
    shape.length[shape.rank++] = (uint64_t)source->height;
    shape.length[shape.rank++] = (uint64_t)source->width;
    shape.samples = shape.planes =
        interleaved ? stack.lengths[shape.y_axis] : source_channels(source);
    if (source->colour || interleaved)
        shape.length[shape.rank++] = (uint64_t)shape.samples;
    return shape;
}
