/* What the values alone say of how an image was made: padding, clipping, saturation and scaling. */
#pragma once

#include "grid/collective.h"
#include "grid/source.h"

struct census {
    /** The value of a constant area at the edge of a noisy image, or NaN. It is `plainly` padding
     * if the image has values on both sides of it; otherwise it may be a black ground. */
    double padding;
    bool plainly_padding;
    int64_t padded;

    int64_t clipped; /**< zeros that came from clipping negative noise; 0 if there are none */
    double pile;     /**< the largest value, if far too many pixels have it; otherwise NaN */
    bool has_two_values;
    int multiple; /**< the power of two that divides every value, up to 256 */
};

/** Collective, and the same on any number of ranks. A row holds `slices` lines. */
struct census census_take(const struct image_source *image, int64_t slices, MPI_Comm comm,
                          nshmc_error *error);
