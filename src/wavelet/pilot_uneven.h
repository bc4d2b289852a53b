/* Makes a tile with gaps or a noise map fit for the patch filter, which wants every pixel, and
 * noise whose level changes slowly. */
#pragma once

#include "wavelet/pilot_array.h"

struct uneven {
    struct pilot_array
        trust; /**< 1 for a pixel that is no noisier than its neighbours; 0 if missing */
    struct pilot_array
        variance; /**< of the noise around each pixel, once it is weighted by its trust */
    struct pilot_array scratch[5];
};

/** `levels` has each pixel's noise, and NaN where it is missing. */
void uneven_weigh(struct uneven *uneven, struct extent extent, const struct pilot_array *levels);

/** Fills `mean` from the nearest trusted `values`, for the pixels that are not fully trusted. It is
 * `otherwise` if the tile has none. */
void uneven_interpolate(struct uneven *uneven, struct extent extent,
                        const struct pilot_array *values, double otherwise,
                        struct pilot_array *mean);
