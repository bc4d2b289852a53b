/* A prior on wavelet coefficients, as a table of functions on the chain that samples them. */
#pragma once

#include "base/method.h"
#include "model/observation.h"
#include "sampler/fused.h"
#include "wavelet/scale_fit.h"
#include "wavelet/transform.h"

struct prior_plan {
    const struct prior_kind *kind;
    const struct filter *filter;
    double shape;
    double lambda; /**< if it is fixed, in the image's units */
    struct inverse_gamma scale_prior;
    bool judged;         /**< a pilot's error is estimated; version 1.0's was not */
    bool uneven;         /**< a pilot has gaps or a noise map */
    bool has_neighbours; /**< a pilot borrows from the slices beside its own */
    int frames;          /**< the most that it borrows from under --use-time, with any slices */
    enum method method;
    struct simd_backend backend;
    int threads;
};

/** One plane's chain, on this rank's rows. A model owns it, and sets the centres and the precision
 * of the kernel; the prior sets the weights. */
struct coefficients {
    struct prior_plan plan;
    struct slab slab;
    struct bands bands;
    struct wavelet *wavelet;
    struct units units;
    struct shift shift;
    struct random_stream stream;
    struct fused chain;
    void *centres;
    void *weights; /**< of each coefficient, if the prior has them */

    /* Rows of the grid. The current image is observed + (pixels - reference). */
    void *observed;
    void *pixels;
    void *reference;

    /* If the prior allows for correlated noise; see wavelet/band_noise.h. */
    const struct correlation *correlation;
    double band_noise[BANDS_MAX];
    double risk_noise[2]; /**< as in struct risk */
    void *scaled;         /**< scratch */

    int scale_count; /**< of those that are sampled: none, one for all bands, or one for each */
    double lambda[BANDS_MAX];
    struct histogram *histograms; /**< scratch, one for each of those */
    void *own;                    /**< the prior's; it is freed after `release` */
};

enum scale_layout { SCALES_NONE, SCALES_ONE, SCALES_BY_BAND };

/** All but `bytes`, `release` and `expect` are collective over the slab, and all but `start` may be
 * NULL. */
struct prior_kind {
    enum scale_layout scales;
    bool has_weights;
    bool reads_centres; /**< `draw` needs the groups' sums to be of the current centres */

    double (*bytes)(const struct prior_plan *plan, const struct grid *grid, int64_t rows);
    void (*init)(struct coefficients *x, nshmc_error *error);
    void (*release)(struct coefficients *x);
    /** Also collective over `team`: all the ranks of this plane, in the order of their rows. */
    void (*read)(struct coefficients *x, const struct observed_plane *plane, MPI_Comm team,
                 nshmc_error *error);
    /** Chooses a chain's first scales, once the centres are those of the data. */
    void (*start)(struct coefficients *x, const gsl_rng *random);
    /** Draws the scales, given the coefficients. */
    void (*draw)(struct coefficients *x, int64_t iteration);
    /** Adds what the kernel's energy lacks of the log density, up to a constant. */
    double (*add_log_density)(const struct coefficients *x, double density);
    /** Amends `pixels`, after the inverse transform. */
    void (*finish_image)(struct coefficients *x);
    /** The mean and the variance that a pixel's draws will have, roughly. */
    void (*expect)(const struct coefficients *x, int64_t pixel, double *mean, double *variance);
};

extern const struct prior_kind prior_fixed, prior_global, prior_subband, prior_patch, prior_piloted;

static inline int prior_scale_count(const struct prior_kind *kind, const struct grid *grid) {
    return kind->scales == SCALES_BY_BAND ? bands_make(grid).count : kind->scales == SCALES_ONE;
}

static inline int prior_scale_of_band(const struct coefficients *x, int band) {
    return x->scale_count > 1 ? band : 0;
}
