/* Where a pilot is likely to be biased. The filter flattens what is near the limit of detection: it
 * widens ridges and lowers peaks. Little noise passes there, so the noise says nothing of this
 * error, but the pilot's own shape does. All is in units of the noise. */
#pragma once

#include "wavelet/pilot_array.h"

struct structure_input {
    const struct pilot_array *pilot;
    const struct pilot_array *variances; /**< of its data's noise; NULL if that is 1 */
    double blended;                      /**< multiplies those, where slices were averaged */
    double correlated; /**< multiplies them too: the variance of a small mean, over white noise's */
    double dimmest;    /**< the pilot's value at three photons; -INFINITY without shot noise */
};

struct structure {
    struct pilot_array slope;    /**< the squared gradient */
    struct pilot_array crest;    /**< the square of how far it rises above the nearest pixels */
    struct pilot_array rise;     /**< likewise, above a wider area */
    struct pilot_array left_out; /**< the square of the light that the residuals still hold */
    struct pilot_array photons;  /**< in a pixel, roughly; infinite without shot noise */
};

void structure_measure(struct structure *structure, struct extent extent,
                       const struct structure_input *input, const struct pilot_array *residual,
                       struct pilot_array *scratch);
