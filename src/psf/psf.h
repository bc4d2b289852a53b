/* A point-spread function, or one of the same size for each channel. Each sums to 1, and its centre
 * is at index size / 2 along each axis. */
#pragma once

#include "grid/source.h"

struct psf {
    int64_t height;
    int64_t width;
    double *values; /**< as [channel][z][y][x]; the owner frees them */
    int64_t depth;  /**< 1 unless it is of a volume */
    int64_t channels;
};

enum { PSF_FINE_SAMPLES = 4 };

/** What is known of a plane's PSF between and beyond its pixels. */
struct psf_detail {
    /** If it came oversampled: the light in a pixel, at PSF_FINE_SAMPLES offsets to a pixel. */
    struct psf fine;
    bool is_moffat; /**< its wings go on */
};

/** Of one channel. */
static inline int64_t psf_count(const struct psf *psf) {
    return psf->depth * psf->height * psf->width;
}

/** Whether a plane's PSF is too wide for tiles, which are at least twice as wide as it. */
static inline bool psf_is_wide(const struct psf *psf) {
    return psf_count(psf) > 40L * 40;
}

/* Axes are Z, Y and X, from 0. */

static inline int64_t psf_size_along(const struct psf *psf, int axis) {
    return axis == 0 ? psf->depth : axis == 1 ? psf->height : psf->width;
}

static inline int64_t psf_stride_along(const struct psf *psf, int axis) {
    return axis == 0 ? psf->height * psf->width : axis == 1 ? psf->width : 1;
}

static inline int64_t psf_index_along(const struct psf *psf, int64_t i, int axis) {
    return i / psf_stride_along(psf, axis) % psf_size_along(psf, axis);
}

/** It borrows the values. One PSF serves for all channels. */
static inline struct psf psf_of_channel(const struct psf *psf, int64_t channel) {
    return (struct psf){psf->height, psf->width,
                        psf->values + (psf->channels > 1 ? channel : 0) * psf_count(psf),
                        psf->depth, 1};
}

/** The sum of a channel's squares, which is 1 for no blur and falls as the blur widens; the least
 * over the channels. `psf` may be NULL. */
double psf_least_energy(const struct psf *psf);

/** Of one channel. A widefield PSF spreads the same light over every slice, and gives 1. One that
 * sections, as a confocal one does, gives 0. */
double psf_missing_cone(const struct psf *psf);

/** Zeros. The sizes, along Z, Y and X, are doubles so that absurd ones can be refused. */
nshmc_status psf_allocate(struct psf *psf, const double size[3], int64_t channels,
                          nshmc_error *error);

nshmc_status psf_normalise(struct psf *psf, nshmc_error *error);

/** Refuses one whose planes are larger than the image's. */
nshmc_status psf_check_size(double height, double width, const struct image_source *image,
                            nshmc_error *error);

/** These call psf_check_size. A Gaussian is cut off at 4 sd, along Z, Y and X; an sd of 0 along Z
 * gives one slice. A Moffat profile is cut off where it holds 99.5% of its light, or at the image's
 * size. */
nshmc_status psf_gaussian(struct psf *psf, const double sd[3], const struct image_source *image,
                          nshmc_error *error);
nshmc_status psf_moffat(struct psf *psf, double fwhm, double index,
                        const struct image_source *image, nshmc_error *error);
nshmc_status psf_box(struct psf *psf, double side, const struct image_source *image,
                     nshmc_error *error);

/** The source's axes are Z and C. Of two nameless ones the first is C, and a single one is Z. */
nshmc_status psf_read(struct psf *psf, const struct image_source *source, nshmc_error *error);

/** Appends the channels of `more`, and pads both to one size. */
nshmc_status psf_join(struct psf *psf, const struct psf *more, nshmc_error *error);
