/* Puts a plane into the fields of the positive model; see tile/light.h. */
#pragma once

#include "model/mosaic.h"
#include "noise/observed_plane.h"

/** What a chain starts from. */
struct tiled_start {
    struct light_law law;
    double least; /**< of its light */
    double weight;
    bool sparse; /**< a few counts may then be a source, which a spectrum would not show */
};

/** Collective. Beyond the image, and in its gaps, the datum is a first guess with no exposure. */
struct tiled_start tiled_data_read(const struct mosaic *mosaic, const struct observed_plane *plane,
                                   nshmc_error *error);

/** Scatters u about the data. */
void tiled_data_begin(const struct mosaic *mosaic, struct tiled_start start,
                      struct random_stream stream);
