/* A caller's image, as the arguments that the program would have for it. */
#pragma once

#include "input/arguments.h"
#include "nshmc/image.h"

enum { ARRAY_OF_PIXELS = MAP_ROLES, ARRAY_OF_PSF, ARRAY_OF_NOISE, IMAGE_ARRAYS };

/** It must not be moved. */
struct image_arrays {
    struct arguments arguments;
    struct held_array held[IMAGE_ARRAYS]; /**< those that are not given have no values */
    double *coordinates;                  /**< of the voxels, along Z, Y and X in turn */
    char crop[160];
};

/** It borrows the image's arrays. Release it even after a failure. */
nshmc_status image_arrays_init(struct image_arrays *arrays, const nshmc_image *image,
                               const nshmc_options *options, nshmc_error *error);
void image_arrays_release(struct image_arrays *arrays);

/** Of everything in the image, to check that all ranks have the same. */
uint64_t image_arrays_digest(const struct image_arrays *arrays, const nshmc_image *image);
