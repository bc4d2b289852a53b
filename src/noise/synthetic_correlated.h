/* An image whose simulated noise is correlated: the white noise of noise/synthetic.h, under a
 * filter. The filter wraps at the edges, so that the noise is the same everywhere. */
#pragma once

#include "noise/synthetic.h"
#include "psf/psf.h"

/** It must not be moved. */
struct correlated_view {
    struct noisy_view white; /**< without the saturation, which comes last */
    double saturation;
    struct image_source noisy;
    struct image_source deviations; /**< of that from its mean */
    struct image_source filtered;
    double *row;
};

/** It borrows the filter, and scales it: Gaussian noise keeps the variance of a pixel, and shot
 * noise that of a large sum. The view takes no maps. The source is not closed; release the view
 * even after a failure. */
struct image_source synthetic_correlated(struct correlated_view *view, struct noisy_view white,
                                         const struct psf *filter, nshmc_error *error);
void correlated_view_release(struct correlated_view *view);
