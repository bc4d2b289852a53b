/* The settings of a run. Most fields are the command-line option of the same name. */
#ifndef NSHMC_OPTIONS_H
#define NSHMC_OPTIONS_H

#include "nshmc/common.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum nshmc_sampler {
    NSHMC_SAMPLER_AUTO,
    NSHMC_SAMPLER_PROX,
    NSHMC_SAMPLER_SUBGRADIENT,
    NSHMC_SAMPLER_RWMH,
    NSHMC_SAMPLER_IMH
} nshmc_sampler;

typedef enum nshmc_accept {
    NSHMC_ACCEPT_AUTO,
    NSHMC_ACCEPT_JOINT,
    NSHMC_ACCEPT_COORDINATE,
    NSHMC_ACCEPT_TILE,
    NSHMC_ACCEPT_NONE
} nshmc_accept;

typedef enum nshmc_precision {
    NSHMC_PRECISION_AUTO,
    NSHMC_PRECISION_SINGLE,
    NSHMC_PRECISION_DOUBLE
} nshmc_precision;

typedef enum nshmc_model {
    NSHMC_MODEL_AUTO,
    NSHMC_MODEL_GLOBAL,
    NSHMC_MODEL_SUBBAND,
    NSHMC_MODEL_ADAPTIVE,
    NSHMC_MODEL_POSITIVE
} nshmc_model;

typedef enum nshmc_boundary {
    NSHMC_BOUNDARY_AUTO,
    NSHMC_BOUNDARY_MIRROR,
    NSHMC_BOUNDARY_PERIODIC,
    NSHMC_BOUNDARY_OPEN
} nshmc_boundary;

/** By default the noise is found as under AUTO, unless `sigma`, `model` or a setting of the wavelet
 * prior is given: it is then Gaussian. POISSON includes read noise. */
typedef enum nshmc_noise {
    NSHMC_NOISE_DEFAULT,
    NSHMC_NOISE_AUTO,
    NSHMC_NOISE_GAUSSIAN,
    NSHMC_NOISE_POISSON
} nshmc_noise;

/** What to do with pixels that seem not to be signal: leave them out, or keep them. */
typedef enum nshmc_screen { NSHMC_SCREEN_AUTO, NSHMC_SCREEN_KEEP } nshmc_screen;

/** The prior of nshmc_reconstruct. AUTO means TV, or CURVATURE if the data are counts. */
typedef enum nshmc_prior {
    NSHMC_PRIOR_AUTO,
    NSHMC_PRIOR_TV,
    NSHMC_PRIOR_TV_ISOTROPIC,
    NSHMC_PRIOR_WAVELET,
    NSHMC_PRIOR_CURVATURE
} nshmc_prior;

/** Special values of `sigma` and `warmup`. */
enum { NSHMC_SIGMA_AUTO = 0, NSHMC_SIGMA_INFER = -1, NSHMC_WARMUP_AUTO = -1 };

/** Start from nshmc_options_default(). Where the default is zero, the library chooses.
 * Later versions only append fields, and `size` tells them which ones the caller knows. */
typedef struct nshmc_options {
    size_t size;

    int64_t chains;
    int64_t warmup;
    int64_t draws;
    int64_t thin;
    uint64_t seed;
    int64_t threads; /**< of each rank */
    bool force;

    nshmc_sampler sampler;
    nshmc_accept accept;
    nshmc_precision precision;
    int64_t leapfrog_steps;
    double step_size;
    double prox_scale;

    double checkpoint_every; /**< seconds; 0 for no checkpoint until the run is stopped */
    double time_limit;
    bool resume;
    bool keep_checkpoint;
    double memory;            /**< GB of each node */
    const volatile int *stop; /**< optional; a nonzero *stop on any rank ends the run */

    /* Images only. */
    nshmc_model model;
    nshmc_boundary boundary;
    double sigma;
    double lambda;
    double lambda_prior[2];
    double shape;
    const char *wavelet; /**< borrowed */
    int64_t levels;
    int64_t bases;
    int64_t save_every;
    int64_t ranks_per_chain;

    /* Optional, and called on rank 0 only, from the calling thread. A text is one line that
     * begins "note: " or "warning: ". */
    void (*progress)(void *user, double fraction);
    void (*note)(void *user, const char *text);
    void *user;

    /* The detector. What is not given is found from the data. `gain` is not given if it is 0, and
     * `offset`, `read_noise` and `saturation` if they are NaN; these are the defaults. */
    nshmc_noise noise;
    double gain;       /**< electrons for each unit of the image */
    double offset;     /**< the image's value at no light */
    double read_noise; /**< electrons */
    double saturation; /**< pixels from this value up are only lower limits; INFINITY for none */

    /* The positive model. */
    /** The FWHM in pixels, along Z, Y and X, of a Gaussian that smooths each draw; zeros for none.
     */
    double resolution[3];
    int64_t iterations; /**< of Richardson-Lucy, for a preview or to start NSHMC_ACCEPT_NONE */
    bool preview;       /**< give only the Richardson-Lucy estimate; `std` is then NaN */
    bool reserved[7];   /**< so that the struct ends without padding */

    nshmc_screen outliers; /**< under a blur, pixels that are sharper than the PSF allows */
    nshmc_screen padding;  /**< a constant area at the edge */
    nshmc_screen bayer;    /**< AUTO denoises each colour of a raw Bayer frame separately */

    nshmc_prior prior; /**< of nshmc_reconstruct */

    /** The image's `depth` counts the frames of a movie, and each borrows from those beside it. */
    bool use_time;
    bool reserved_after_time[7]; /**< so that the struct ends without padding */

    double target_accept; /**< the acceptance that warm-up aims at; not for images */
} nshmc_options;

/** Writes the defaults into the first `size` bytes. For bindings; C calls the function below. */
NSHMC_API void nshmc_options_init(nshmc_options *options, size_t size);

static inline nshmc_options nshmc_options_default(void) {
    nshmc_options options;
    nshmc_options_init(&options, sizeof options);
    return options;
}

#endif
