#include "noise/pixel_map.h"

#include "base/memory.h"

nshmc_status pixel_map_init(struct pixel_map *map, int64_t height, int64_t width,
                            struct plane_axis channels, nshmc_error *error) {
    *map = (struct pixel_map){height, width, channels,
                              memory_alloc(channels.length * height * width, sizeof(float), error)};
    return error->status;
}

void pixel_map_gather(const struct pixel_map *map, MPI_Comm comm) {
    comm_sum_reals(comm, (struct simd_backend){.single = true}, map->values,
                   map->channels.length * map->height * map->width);
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct pixel_map *map = source->state;
    const float *values =
        pixel_map_row(map, plane_axis_index(map->channels, row / map->height), row % map->height);
    for (int64_t first = 0; first < source->width; first += map->width)
        for (int64_t x = 0; x < map->width; x++)
            pixels[first + x] = values[x];
    return error->status;
}

struct image_source pixel_map_source(const struct pixel_map *map,
                                     const struct image_source *image) {
    struct image_source source = source_view(image, (void *)map, read_row);
    source.planes = map->channels.length > 1 ? image->planes : 1;
    source.colour = false;
    source.close = NULL;
    return source;
}
