/* The adaptive prior where there is no pilot. The coefficients of each
 * 2 x 2 patch of a band share a Laplace rate w, and the band's rates have one scale b:
 *
 *   w ~ Gamma(3/2, rate b)          w | x, b ~ Gamma(3/2 + m, rate b + sum |x|), for m coefficients
 *   b ~ Gamma(1, rate 1/1000)       b | w ~ Gamma(1 + 3/2 n, rate 1/1000 + sum w), for n patches
 *
 * A band with one row to a strip has patches of 1 x 2. */
#include "wavelet/scales.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "wavelet/patch_rates.h"

#include <gsl/gsl_randist.h>

static int patch_height(const struct band *band) {
    return band->strip_shift > 0 ? 2 : 1;
}

static int64_t patches_in_strip(const struct band *band) {
    return (INT64_C(1) << band->strip_shift) / patch_height(band) * int_ceil_divide(band->width, 2);
}

/* Returns the sum of the rates. */
static double draw_band(const struct coefficients *x, const struct band *band, int64_t strip,
                        double scale, struct random_key key) {
    const int64_t offset = strip * x->bands.strip_length + band->offset;
    const struct patch_strip part = {band->width,
                                     patches_in_strip(band),
                                     patch_height(band),
                                     x->slab.first_strip * x->bands.strip_length + offset,
                                     real_at(x->plan.backend, x->chain.x, offset),
                                     real_at(x->plan.backend, x->weights, offset)};
    return patch_kernel_for(x->plan.backend)->draw(&part, scale, key);
}

static void init(struct coefficients *x, nshmc_error *error) {
    x->own = memory_alloc(grid_strips(&x->slab.grid) * x->bands.count, sizeof(double), error);
}

/* Until they are drawn, a band's rates are all 1 / lambda, as fitted for a scale of its own. */
static void start(struct coefficients *x, const gsl_rng *random) {
    const struct bands *bands = &x->bands;
    scales_fit(x, (struct inverse_gamma){1, 0.25}, random);
    for (int64_t strip = 0; strip < x->slab.strips; strip++)
        for (int b = 0; b < bands->count; b++)
            for (int64_t i = 0; i < bands->band[b].count; i++)
                real_set(x->plan.backend, x->weights,
                         strip * bands->strip_length + bands->band[b].offset + i, 1 / x->lambda[b]);
}

static void draw(struct coefficients *x, int64_t iteration) {
    double *table = x->own; /* the sum of the rates in each band of each strip of the grid */
    const struct slab *slab = &x->slab;
    const struct bands *bands = &x->bands;
#pragma omp parallel for schedule(static) num_threads(x->plan.threads)
    for (int64_t strip = 0; strip < slab->strips; strip++)
        for (int b = 0; b < bands->count; b++)
            table[(slab->first_strip + strip) * bands->count + b] =
                draw_band(x, &bands->band[b], strip, x->lambda[b],
                          (struct random_key){x->stream, iteration, RANDOM_RATES});
    double sums[BANDS_MAX];
    slab_sum_strips(slab, table, bands->count, sums);

    struct random_sequence sequence;
    const gsl_rng *random = scales_random(x, iteration, &sequence);
    for (int b = 0; b < bands->count; b++) {
        const double patches =
            (double)(patches_in_strip(&bands->band[b]) * grid_strips(&slab->grid));
        x->lambda[b] = gsl_ran_gamma(random, 1 + 1.5 * patches, 1 / (1e-3 + sums[b]));
    }
}

const struct prior_kind prior_patch = {SCALES_BY_BAND, .has_weights = true, .init = init,
                                       .start = start, .draw = draw};
