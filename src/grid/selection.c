#include "grid/selection.h"

#include "base/memory.h"
#include "base/node_memory.h"

int source_list_axes(const struct image_source *source, struct source_axis *axes) {
    const struct stack stack = stack_of(source);
    const struct coordinates *own = source->description.coordinates;
    int count = 0;
    for (; count < stack_count(&stack); count++)
        axes[count] = (struct source_axis){stack.letters[count], stack.lengths[count],
                                           .coordinates = stack.coordinates[count]};
    if (source->colour)
        axes[count++] = (struct source_axis){'S', .length = MOST_CHANNELS};
    axes[count++] = (struct source_axis){'Y', source->height, .coordinates = own[AXIS_Y]};
    axes[count++] = (struct source_axis){'X', source->width, 1, own[AXIS_X]};
    for (int i = count - 2; i >= 0; i--)
        axes[i].stride = axes[i + 1].stride * axes[i + 1].length;
    return count;
}

int64_t *selection_add_axis(struct selection *selection, char letter, int64_t length,
                            nshmc_error *error) {
    selection->letters[selection->count] = letter;
    selection->lengths[selection->count] = length;
    return selection->offsets[selection->count++] = memory_alloc(length, sizeof(int64_t), error);
}

static void release(struct selection *selection) {
    for (int i = 0; i < selection->count; i++)
        free(selection->offsets[i]);
    selection->count = 0;
}

struct selected {
    struct image_source stored;
    struct selection selection;
    int64_t rows;  /* that are held at a time: one, or all */
    int64_t first; /* of those; -1 if none is */
    double *values;
};

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    struct selected *view = source->state;
    const struct selection *selection = &view->selection;
    int64_t start = 0;
    for (int i = selection->count - 2; i >= 0; row /= selection->lengths[i--])
        start += selection->offsets[i][row % selection->lengths[i]];
    const int64_t first = view->rows == 1 ? start / view->stored.width : 0;
    if (view->first != first)
        source_read(&view->stored, first, view->rows, view->values, error);
    view->first = error->status ? -1 : first;
    const double *line = view->values + (start - first * view->stored.width);
    for (int64_t x = 0; x < source->width; x++)
        pixels[x] = line[selection->offsets[selection->count - 1][x]];
    return error->status;
}

static void close_view(void *state) {
    struct selected *view = state;
    source_close(&view->stored);
    release(&view->selection);
    free(view->values);
    free(view);
}

static bool changes_nothing(const struct selection *selection, const struct image_source *source) {
    bool same = selection->lengths[selection->count - 1] == source->width &&
                selection->lengths[selection->count - 2] == source->height;
    int64_t stride = 1;
    for (int i = selection->count - 1; i >= 0; stride *= selection->lengths[i--])
        for (int64_t k = 0; k < selection->lengths[i]; k++)
            same &= selection->offsets[i][k] == k * stride;
    return same && stride == source->planes * source->height * source->width;
}

static bool keeps_rows(const struct selection *selection, int64_t width) {
    bool keeps = true;
    for (int i = 0; i < selection->count; i++)
        for (int64_t k = 0; k < selection->lengths[i]; k++)
            keeps &= i == selection->count - 1 ? selection->offsets[i][k] < width
                                               : selection->offsets[i][k] % width == 0;
    return keeps;
}

static void take_shape(struct image_source *source, const struct selection *selection) {
    struct stack *stack = &source->description.stack;
    *stack = (struct stack){.interleaved = stack->interleaved};
    source->colour = false;
    source->planes = 1;
    for (int i = 0; i < selection->count - 2; i++) {
        source->planes *= selection->lengths[i];
        if (selection->letters[i] == 'S')
            source->colour = true;
        else
            stack_add(stack, selection->letters[i], selection->lengths[i]);
    }
    source->height = selection->lengths[selection->count - 2];
    source->width = selection->lengths[selection->count - 1];
}

static void wrap(struct selection *selection, struct image_source *source, nshmc_error *error) {
    const int64_t rows = keeps_rows(selection, source->width) ? 1 : source->planes * source->height;
    if (rows > 1 &&
        memory_check_unpacking((double)rows * (double)source->width * sizeof(double), error))
        return;
    struct selected *view = memory_alloc(1, sizeof *view, error);
    if (!view)
        return;
    *view = (struct selected){.selection = *selection,
                              rows,
                              -1,
                              memory_alloc(rows * source->width, sizeof(double), error)};
    source_wrap(source, &view->stored, view, read_row, close_view);
    take_shape(source, selection);
    selection->count = 0;
}

nshmc_status selection_apply(struct selection *selection, struct image_source *source,
                             nshmc_error *error) {
    if (!error->status && changes_nothing(selection, source))
        take_shape(source, selection);
    else if (!error->status)
        wrap(selection, source, error);
    release(selection);
    return error->status;
}
