#include "format/array_shape.h"

#include "base/numbers.h"
#include "format/format.h"
#include "grid/stack.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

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
              "the last axis of '%s' is taken as %" PRIu64
              " channels; if that is wrong, give --axes",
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

char dimension_letter(const char *name) {
    static const char *const names[][7] = {{"X", "col", "column", "lon", "longitude"},
                                           {"Y", "row", "lat", "latitude"},
                                           {"Z", "depth", "slice"},
                                           {"T", "time"},
                                           {"C", "ch", "channel", "band"},
                                           {"S", "rgb"}};
    for (size_t i = 0; name && i < COUNT_OF(names); i++)
        for (const char *const *spelling = names[i]; *spelling; spelling++)
            if (strcasecmp(name, *spelling) == 0)
                return *names[i][0];
    return 'Q';
}

static bool are_even(const double *values, int64_t count) {
    const double step = (values[count - 1] - values[0]) / (double)(count - 1);
    bool even = isnormal(step);
    for (int64_t i = 1; i < count; i++)
        even &= fabs(values[i] - values[0] - step * (double)i) < 0.01 * fabs(step);
    return even;
}

/* Names such as dim_0 are only places, which mean the same in arrays of one rank. */
static struct coordinates coordinates_of(struct dimension dimension, int64_t length, int rank) {
    struct coordinates found = {0};
    if (!dimension.name)
        return found;
    const char letter = dimension_letter(dimension.name);
    const char *place = strstr(dimension.name, "dim_");
    found.system = letter != 'Q'
                       ? coordinates_system("dimension %c", letter)
                       : coordinates_system("dimension %s of %d", dimension.name, place ? rank : 0);
    snprintf(found.unit, sizeof found.unit, "%s", dimension.unit ? dimension.unit : "");
    if (dimension.values && length > 1 && are_even(dimension.values, length)) {
        found.first = dimension.values[0];
        found.step = (dimension.values[length - 1] - found.first) / (double)(length - 1);
    } else {
        found.values = dimension.values;
    }
    return found;
}

void array_shape_place(const struct array_shape *shape, const struct dimension *dimensions,
                       struct image_source *source) {
    struct image_description *description = &source->description;
    for (int axis = 0; axis < shape->rank && shape->y_axis < STACK_MOST_AXES; axis++) {
        const int beyond = axis - shape->y_axis;
        struct coordinates *own =
            beyond == 0 || beyond == 1
                ? &description->coordinates[AXIS_Y - beyond]
                : &description->stack.coordinates[beyond < 0 ? axis : shape->y_axis];
        *own = coordinates_of(dimensions[axis], (int64_t)shape->length[axis], shape->rank);
    }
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
