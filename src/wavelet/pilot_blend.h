/* Blends a slice with its neighbours along Z, before it is filtered. The weights w minimise
 *
 *   (w - own)' C (w - own) + r |w|^2
 *
 * where C is the slices' covariance over the tile less the noise's, so the first term is the
 * squared bias, and r is about the share of the noise that the patch filter lets through. */
#pragma once

#include "wavelet/pilot_array.h"

enum { BLEND_REACH = 3, BLEND_SLICES = 2 * BLEND_REACH + 1 };

struct blend {
    double noise; /**< that is left: |w|; 1 if nothing was blended */
    double own;   /**< the weight of the slice itself */
};

/** The slices are in units of the noise, and the first is the one to fill `blended` for. If any has
 * a gap, or their noise is not independent, nothing is blended. */
struct blend blend_slices(struct extent extent, const struct pilot_array *const *slices, int count,
                          struct pilot_array *blended);
