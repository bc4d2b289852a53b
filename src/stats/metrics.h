/* How close an image is to a reference. */
#pragma once

#include "grid/source.h"

struct metrics {
    double psnr; /**< in dB; infinite for equal images */
    double snr;
    double ssim; /**< Wang et al. (2004); NaN for an image smaller than its 11 x 11 window */
};

/** The images have one shape. Memory does not depend on their height. */
nshmc_status metrics_compare(const struct image_source *reference, const struct image_source *image,
                             double peak, struct metrics *metrics, nshmc_error *error);
