/* Frees the regions' sums from the prior. Each region has one more amplitude, with a flat prior,
 * that is fitted to what a draw leaves of the data. Its shape is s = m / H'H m, for the
 * regions' mask m. Then H'H s is near 1 inside, so it makes up for light that the draw lacks there:
 *
 *   flux = sum of (z + s H'(y - H z)) + noise,   whose variance is the sum of s H'(variance H s).
 *
 * Without a blur that is the sum of the data. The amplitudes do not feed back into the image.
 * Solving H'H s = 1 more closely makes s ring, which adds noise and loses faint sources' flux. */
#pragma once

#include "model/mosaic.h"

/** Collective. Finds s for `map`, which has the image's pixels on this rank's rows, and is negative
 * outside the regions. Leaves each pixel's part of the variance in MOSAIC_GATHERED. */
void tiled_flux_prepare(const struct mosaic *mosaic, struct light_law law, const int32_t *map);

/** Collective. Leaves each pixel's part of the correction there. */
void tiled_flux_correct(const struct mosaic *mosaic, struct light_law law);
