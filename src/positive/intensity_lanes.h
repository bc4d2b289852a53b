/* The intensity and its slope dz / du at a vector of pixels; see positive/intensity.h. */
#pragma once

#include "base/lanes.h"

/* For negative x, s = 1 / (root - x) keeps its digits. */
LANES_INLINE lanes intensity_of(real knee, lanes u, lanes *slope) {
    const lanes x = u / 2;
    const lanes root = lanes_sqrt(x * x + 1);
    const lanes sum = root + lanes_abs(x);
    const lanes square = sum * sum;
    const lanes both = 1 / (square * root);
    *slope = knee * lanes_select((lane_mask)(x < 0), both, square * (square * both));
    return knee * lanes_select((lane_mask)(x < 0), both * root, square);
}
