/* Frees the regions' sums from the prior. Each region has one more amplitude, with a flat prior,
 * that is fitted to what a draw leaves of the data. Its shape is s = m / H'H m, for the
 * region's own mask m. Then H'H s is near 1 inside, so it makes up for intensity that the draw
 * lacks there:
 *
 *   flux = sum of (z + s H'(y - H z)) + noise,   whose variance is the sum of s H'(variance H s).
 *
 * Without a blur that is the sum of the data. The amplitudes do not feed back into the image.
 * Solving H'H s = 1 more closely makes s ring, which adds noise and loses faint sources' flux. */
#pragma once

#include "positive/chain.h"

struct flux {
    const struct chain *chain; /**< borrowed */
    struct field aperture;     /**< s */
    struct field parts; /**< each pixel's part of its region's variance, or of its correction */
};

/** Collective. Finds each region's s, a group at a time, and leaves the parts of the variances. It
 * overwrites the sweep's fields, which are set when the chain starts. */
void flux_prepare(const struct flux *flux, struct region_map map);

/** Collective. Leaves the parts of the corrections to the current draw. */
void flux_correct(const struct flux *flux);
