/* Each pixel's offset and read noise, from a stack of dark frames. */
#pragma once

#include "noise/pixel_map.h"

/** Both maps are NaN where any frame is not finite. */
struct dark {
    struct pixel_map offsets;
    struct pixel_map read_noises; /**< in the file's units, and with the offset's error */
    int64_t frames;               /**< of each channel */
    uint32_t checksum;
};

/** Collective. The frames have the rows and columns of `image`, or of the file that it is cropped
 * from. If they have its channels, each is measured alone. Release it even after a failure. */
nshmc_status dark_measure(struct dark *dark, const struct image_source *frames,
                          const struct image_source *image, MPI_Comm comm, nshmc_error *error);
void dark_release(struct dark *dark);
