/* The pixels of a camera that are noisier than the rest, from the frames of a movie.
 *
 * A pixel's variance is measured by its changes from frame to frame. Light spreads over several
 * pixels and read noise does not, so a change that the neighbours share is left out. The variances
 * are compared with those of nearby pixels, and shrunk by noise/shrinkage.h. */
#pragma once

#include "noise/model.h"
#include "noise/pixel_map.h"

struct movie {
    const struct image_source *planes; /**< each slice of a volume counts as a frame */
    struct plane_axis channels;
    const struct noise_model *models; /**< of each plane, roughly */
    MPI_Comm comm;
};

/** Whether it has enough frames and pixels. */
bool noisy_pixels_can_be_found(const struct image_source *planes, int64_t channels);

struct noisy_pixels {
    int64_t count;  /**< 0 unless the camera is plainly uneven */
    int64_t frames; /**< of each channel, that were used */
};

/** Collective, and the same on any number of ranks. If it finds any, `excess` gets each pixel's
 * variance beyond that of ordinary ones, for which it is 0. The caller frees its values. */
struct noisy_pixels noisy_pixels_find(const struct movie *movie, struct pixel_map *excess,
                                      nshmc_error *error);
