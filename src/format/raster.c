#include "format/raster.h"

#include "base/node_memory.h"
#include "format/packed.h"

#include <stdlib.h>

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct packing packing = {PACKED_UNSIGNED, source->description.bit_depth, true};
    packed_read(packing, source->state,
                row % source->height * source->width * source->planes + row / source->height,
                source->planes, source->width, pixels);
    return error->status;
}

unsigned char *raster_attach(struct image_source *source, nshmc_error *error) {
    source->planes = source_channels(source);
    source->read_row = read_row;
    source->close = free;
    const int64_t bytes =
        source->planes * source->height * source->width * source->description.bit_depth / 8;
    /* Left untouched, so a header that lies about its size costs nothing. */
    if (!memory_check_unpacking((double)bytes, error))
        source->state = calloc((size_t)bytes, 1);
    if (!source->state)
        error_failed(error, "out of memory");
    return source->state;
}

nshmc_status raster_read_row(const struct image_source *source, int64_t channels, int64_t frame,
                             int64_t row, double *scratch, double *samples, nshmc_error *error) {
    for (int c = 0;
         c < channels &&
         !source_read(source, (frame * channels + c) * source->height + row, 1, scratch, error);
         c++)
        for (int64_t x = 0; x < source->width; x++)
            samples[x * channels + c] = scratch[x];
    return error->status;
}
