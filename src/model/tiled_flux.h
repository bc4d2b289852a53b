/* Frees the regions' sums from the prior. Each region has one more amplitude, with a flat prior,
 * that is fitted to what a draw leaves of the data. Its shape is s = m / H'H m, for the
 * region's own mask m. Then H'H s is near 1 inside, so it makes up for light that the draw lacks
 * there:
 *
 *   flux = sum of (z + s H'(y - H z)) + noise,   whose variance is the sum of s H'(variance H s).
 *
 * Without a blur that is the sum of the data. The amplitudes do not feed back into the image.
 * Solving H'H s = 1 more closely makes s ring, which adds noise and loses faint sources' flux. */
#pragma once

#include "model/model.h"
#include "model/mosaic.h"

/** Collective. Finds each region's s, a group at a time. Leaves each pixel's part of the variance
 * in MOSAIC_GATHERED, and overwrites the mass, which a chain sets when it starts. */
void tiled_flux_prepare(const struct mosaic *mosaic, struct light_law law, struct region_map map);

/** Collective. Leaves each pixel's part of the correction there. */
void tiled_flux_correct(const struct mosaic *mosaic, struct light_law law);
