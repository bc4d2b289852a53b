/* The Gibbs sampler of a noisy image in one wavelet basis at a time, over the ranks of a slab.
 * Inside, pixels are (value - offset) / unit, where the unit is the noise level. */
#pragma once

#include "linop/wavelet.h"
#include "model/gibbs.h"
#include "sampler/fused.h"
#include "sampler/tuner.h"

struct units {
    double offset;
    double unit;
};

/** What a chain carries between iterations, besides x and its groups. */
struct denoiser_state {
    struct tuner tuner;
    double variance;
    double lambda[BANDS_MAX];
};

struct denoiser {
    nshmc_options options;
    struct units units;
    struct slab slab;
    struct bands bands;
    struct wavelet *wavelet;
    struct inverse_gamma prior;
    int scale_count; /**< sampled scales: none, one for all bands, or one for each */
    struct histogram *histograms;

    void *observed; /**< this rank's rows of the grid */
    void *pixels;   /**< likewise, of the last denoiser_synthesise */
    void *centres;

    struct shift shift;
    struct random_stream stream;
    struct fused chain;
    struct denoiser_state state;
    struct move move;
    struct outcome outcome;
};

int denoiser_scale_count(const nshmc_options *options, const struct grid *grid);

/** `options` has no automatic values left. The denoiser must not be moved afterwards, and is
 * released even after a failure. */
nshmc_status denoiser_init(struct denoiser *denoiser, const nshmc_options *options,
                           struct units units, const struct slab *slab,
                           const struct image_source *source, struct simd_backend backend,
                           nshmc_error *error);
void denoiser_release(struct denoiser *denoiser);

/** Collective, like the next two. Begins a chain from a scattered state. */
void denoiser_start(struct denoiser *denoiser, int64_t chain, int64_t basis);

void denoiser_step(struct denoiser *denoiser, int64_t iteration);

/** Fills `pixels` with the image of the current state. */
void denoiser_synthesise(struct denoiser *denoiser);

/** The log of the joint posterior density, up to a constant. */
double denoiser_log_density(const struct denoiser *denoiser);
