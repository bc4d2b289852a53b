/* The adaptive prior under a blur or with gaps, where there is no pilot. The coefficients of each
 * 2 x 2 patch of a band share a Laplace rate w, and the band's rates have one scale b:
 *
 *   w ~ Gamma(3/2, rate b)          w | x, b ~ Gamma(3/2 + m, rate b + sum |x|), for m coefficients
 *   b ~ Gamma(1, rate 1/1000)       b | w ~ Gamma(1 + 3/2 n, rate 1/1000 + sum w), for n patches
 *
 * A band with one row to a strip has patches of 1 x 2. */
#pragma once

#include "base/random.h"
#include "linop/bands.h"

struct patch_rates {
    const struct slab *slab; /**< these are borrowed */
    const struct bands *bands;
    struct simd_backend backend;
    int threads;
    void *weights; /**< laid out like x */
    double *table; /**< scratch, with a value for each band of each strip of the grid */
};

/** Collective. Draws the rates into `weights`, and then `scales`, one for each band. */
void patch_rates_update(const struct patch_rates *rates, const void *x, double *scales,
                        struct random_stream stream, int64_t iteration);
