/* Finds where an array holds more than noise. All is in units of that noise. */
#pragma once

#include "noise/correlation.h"
#include "wavelet/pilot_array.h"

/** A test at one scale: the array is smoothed, and its square is averaged over a window. */
struct change_scale {
    int radius;
    int window;
    double threshold; /**< of that average, which is 1 for noise alone */
    double weight;    /**< 0 ends a list */
};

/** As pilot_array_smooth, and scaled so that the noise keeps its variance, even at the edges.
 * Returns the variance of the plain mean, away from them. */
double change_score(struct extent extent, const struct correlation *correlation, int radius,
                    const struct pilot_array *values, struct pilot_array *scores,
                    struct pilot_array *scratch);

/** The mean squares of those scores over the scale's window. It returns what change_score does. */
double change_squares(struct extent extent, const struct correlation *correlation,
                      struct change_scale scale, const struct pilot_array *values,
                      struct pilot_array *squares, struct pilot_array *scratch);

/** The variance that exceeds the thresholds, summed over the scales. */
void change_measure(struct extent extent, const struct correlation *correlation,
                    const struct change_scale *scales, const struct pilot_array *values,
                    struct pilot_array *change, struct pilot_array scratch[2]);
