/* A kind of noise, as a table of functions. Noise whose variance grows with the signal can be
 * evened out by its transform, for a model that needs Gaussian noise. */
#pragma once

#include "noise/detector.h"

/** One of the file's planes. */
struct noise_evidence {
    const struct image_source *plane;
    const struct image_source *sigmas; /**< its noise map, or NULL */
    struct pixel_stats stats;
    struct detector_claims claims;
    double saturation;             /**< or NaN */
    const struct detector *shared; /**< of all the planes of its channel, or NULL */
    const struct correlation *correlation;
    double blank_sigma; /**< of a frame of noise alone; 0 if there is none */
};

/** One row of a plane. */
struct noise_row {
    struct noise_model model;
    const struct image_source *sigmas; /**< the image's whole map, for a kind that has one */
    int64_t row;                       /**< in the image */
    int64_t width;
    const double *values;
};

struct noise_kind {
    /** Collective, and NULL if there is no noise model to find. If the slope is 0, the intercept is
     * the variance. */
    struct detector (*find)(const struct noise_evidence *evidence, MPI_Comm comm,
                            nshmc_error *error);
    /** The variances of pixels with the row's values. They are unbiased, and so may be negative. */
    void (*variances)(const struct noise_row *row, double *variances, nshmc_error *error);
};

extern const struct noise_kind noise_gaussian, noise_shot, noise_of_camera, noise_mapped;
