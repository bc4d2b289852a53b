/* A point-spread function. It sums to 1, and its centre is at index size / 2 along each axis. */
#pragma once

#include "grid/source.h"

struct psf {
    int64_t height;
    int64_t width;
    double *values; /**< the owner frees them */
    int64_t depth;  /**< 1 unless it is of a volume */
};

static inline int64_t psf_count(const struct psf *psf) {
    return psf->depth * psf->height * psf->width;
}

/** These refuse a PSF that is larger than the image. A Gaussian is cut off at 4 sd. */
nshmc_status psf_gaussian(struct psf *psf, double sd, const struct image_source *image,
                          nshmc_error *error);
nshmc_status psf_box(struct psf *psf, double side, const struct image_source *image,
                     nshmc_error *error);
nshmc_status psf_read(struct psf *psf, const struct image_source *source,
                      const struct image_source *image, nshmc_error *error);

/** `image` convolved by direct sums, with its edges wrapped or mirrored. It borrows both, and is
 * closed even after a failure. */
nshmc_status psf_open_blurred(struct image_source *blurred, const struct image_source *image,
                              const struct psf *psf, bool periodic, nshmc_error *error);
