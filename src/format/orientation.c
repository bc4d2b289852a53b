#include "format/orientation.h"

#include "base/memory.h"
#include "base/node_memory.h"

#include <string.h>

/* Zero beyond the block. */
static uint64_t number_at(const unsigned char *bytes, size_t size, uint64_t offset,
                          unsigned length) {
    uint64_t value = 0;
    for (unsigned i = 0; offset + length <= size && i < length; i++)
        value = value << 8 | bytes[offset + (bytes[0] == 'M' ? i : length - 1 - i)];
    return value;
}

int orientation_in_exif(const unsigned char *bytes, size_t size) {
    enum { TAG = 274, TYPE_LONG = 4, ENTRY_BYTES = 12 };
    const uint64_t directory = number_at(bytes, size, 4, 4);
    for (uint64_t i = 0; i < number_at(bytes, size, directory, 2); i++) {
        const uint64_t entry = directory + 2 + i * ENTRY_BYTES;
        const uint64_t value = number_at(bytes, size, entry + 8,
                                         number_at(bytes, size, entry + 2, 2) == TYPE_LONG ? 4 : 2);
        if (number_at(bytes, size, entry, 2) == TAG && value >= 1 && value <= 8)
            return (int)value;
    }
    return 1;
}

struct upright {
    struct image_source stored;
    bool transposed;
    bool flip_y; /* after any transposing, like the next */
    bool flip_x;
    int64_t held; /* which frame, or -1 */
    double *frame;
};

static void read_column(struct upright *upright, int64_t plane, int64_t column, double *pixels,
                        nshmc_error *error) {
    const struct image_source *stored = &upright->stored;
    const int channels = source_channels(stored);
    const int64_t rows = channels * stored->height;
    /* The last row shows a file that lies about its size. */
    double *last = upright->frame ? NULL : memory_alloc(stored->width, sizeof *last, error);
    if (last && !source_read(stored, rows - 1, 1, last, error) &&
        !memory_check_unpacking((double)(rows * stored->width) * sizeof(double), error))
        upright->frame = memory_alloc(rows * stored->width, sizeof(double), error);
    free(last);
    if (error->status || !upright->frame ||
        (upright->held != plane / channels &&
         source_read(stored, plane / channels * rows, rows, upright->frame, error)))
        return;
    upright->held = plane / channels;
    for (int64_t y = 0; y < stored->height; y++)
        pixels[y] =
            upright->frame[(plane % channels * stored->height + y) * stored->width + column];
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    struct upright *upright = source->state;
    const int64_t plane = row / source->height;
    const int64_t y =
        upright->flip_y ? source->height - 1 - row % source->height : row % source->height;
    if (upright->transposed)
        read_column(upright, plane, y, pixels, error);
    else
        source_read(&upright->stored, plane * source->height + y, 1, pixels, error);
    for (int64_t left = 0, right = source->width - 1; upright->flip_x && left < right;
         left++, right--) {
        const double kept = pixels[left];
        pixels[left] = pixels[right];
        pixels[right] = kept;
    }
    return error->status;
}

static void close_upright(void *state) {
    struct upright *upright = state;
    source_close(&upright->stored);
    free(upright->frame);
    free(upright);
}

nshmc_status orientation_apply(struct image_source *source, int tag, nshmc_error *error) {
    struct upright *upright = tag >= 2 && tag <= 8 ? memory_alloc(1, sizeof *upright, error) : NULL;
    if (!upright)
        return error->status;
    *upright = (struct upright){.transposed = tag >= 5, (tag - 1) % 4 >= 2, tag % 4 >= 2, -1, NULL};
    source_wrap(source, &upright->stored, upright, read_row, close_upright);
    source->description.axes[AXIS_X].has_origin = source->description.axes[AXIS_Y].has_origin =
        false;
    if (upright->transposed) {
        source->height = upright->stored.width;
        source->width = upright->stored.height;
        for (int axis = 0; axis < 2; axis++)
            source->description.axes[axis].resolution =
                upright->stored.description.axes[!axis].resolution;
    }
    return error->status;
}
