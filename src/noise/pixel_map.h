/* A value for each pixel of a sensor, which every rank holds whole. */
#pragma once

#include "grid/collective.h"
#include "grid/stack.h"

struct pixel_map {
    int64_t height;
    int64_t width;
    struct plane_axis channels; /**< among the image's planes; each has values of its own */
    float *values;              /**< as [channel][row][column]; the owner frees them */
};

/** Its values are zeros. */
nshmc_status pixel_map_init(struct pixel_map *map, int64_t height, int64_t width,
                            struct plane_axis channels, nshmc_error *error);

static inline float *pixel_map_row(const struct pixel_map *map, int64_t channel, int64_t y) {
    return map->values + (channel * map->height + y) * map->width;
}

/** Collective. Each rank has filled its share of the rows, and left the rest at zero. */
void pixel_map_gather(const struct pixel_map *map, MPI_Comm comm);

/** As a map of `image`, whose rows may hold several slices. It borrows `map`, and is not closed. */
struct image_source pixel_map_source(const struct pixel_map *map, const struct image_source *image);
