#include "model/patch_rates.h"

#include "base/noise.h"
#include "base/numbers.h"

#include <gsl/gsl_randist.h>
#include <math.h>

enum { BATCH = 64, NOISE_OF_A_PATCH = 4 };

static int patch_height(const struct band *band) {
    return band->strip_shift > 0 ? 2 : 1;
}

static int64_t patches_in_strip(const struct band *band) {
    return (INT64_C(1) << band->strip_shift) / patch_height(band) * int_ceil_divide(band->width, 2);
}

struct noise {
    _Alignas(64) double normal[BATCH * NOISE_OF_A_PATCH];
    double uniform[BATCH * NOISE_OF_A_PATCH];
};

/* Gamma(3/2 + m) is half of three squared normals, plus m exponentials. */
static double standard_gamma(struct simd_backend backend, const struct noise *noise, int64_t patch,
                             int members) {
    const int64_t first = patch * NOISE_OF_A_PATCH;
    double squares = 0;
    double product = 1;
    for (int i = 0; i < 3; i++)
        squares += pow(real_get(backend, noise->normal, first + i), 2);
    for (int i = 0; i < members; i++)
        product *= real_get(backend, noise->uniform, first + i);
    return squares / 2 - log(product);
}

/* `offset` is that of the band in this strip. Returns the rate. */
static double draw_rate(const struct patch_rates *rates, const struct band *band, const void *x,
                        int64_t offset, int64_t patch, double scale, const struct noise *noise) {
    const int64_t across = int_ceil_divide(band->width, 2);
    const int64_t column = patch % across * 2;
    int64_t places[4];
    int members = 0;
    for (int64_t row = 0; row < patch_height(band); row++)
        for (int64_t j = column; j < int_min(column + 2, band->width); j++)
            places[members++] =
                offset + (patch / across * patch_height(band) + row) * band->width + j;
    for (int i = 0; i < members; i++)
        scale += fabs(real_get(rates->backend, x, places[i]));
    const double rate = standard_gamma(rates->backend, noise, patch % BATCH, members) / scale;
    for (int i = 0; i < members; i++)
        real_set(rates->backend, rates->weights, places[i], rate);
    return rate;
}

/* Returns the sum of the rates. */
static double draw_band(const struct patch_rates *rates, const struct band *band, const void *x,
                        int64_t strip, double scale, struct random_key key) {
    const int64_t offset = strip * rates->bands->strip_length + band->offset;
    const int64_t global = rates->slab->first_strip * rates->bands->strip_length + offset;
    const int64_t patches = patches_in_strip(band);
    struct noise noise;
    double sum = 0;
    for (int64_t patch = 0; patch < patches; patch++) {
        if (patch % BATCH == 0)
            noise_kernel_for(rates->backend)
                ->fill(key, (global + patch) * NOISE_OF_A_PATCH,
                       int_round_up(int_min(BATCH, patches - patch) * NOISE_OF_A_PATCH, SIMD_BLOCK),
                       noise.normal, noise.uniform);
        sum += draw_rate(rates, band, x, offset, patch, scale, &noise);
    }
    return sum;
}

void patch_rates_update(const struct patch_rates *rates, const void *x, double *scales,
                        struct random_stream stream, int64_t iteration) {
    const struct slab *slab = rates->slab;
    const struct bands *bands = rates->bands;
#pragma omp parallel for schedule(static) num_threads(rates->threads)
    for (int64_t strip = 0; strip < slab->strips; strip++)
        for (int b = 0; b < bands->count; b++)
            rates->table[(slab->first_strip + strip) * bands->count + b] =
                draw_band(rates, &bands->band[b], x, strip, scales[b],
                          (struct random_key){stream, iteration, RANDOM_RATES});
    double sums[BANDS_MAX];
    slab_ordered_sum(slab, rates->table, bands->count, sums);

    struct random_sequence sequence;
    const gsl_rng *random =
        random_sequence_start(&sequence, (struct random_key){stream, iteration, RANDOM_SCALES});
    for (int b = 0; b < bands->count; b++) {
        const double patches =
            (double)(patches_in_strip(&bands->band[b]) * grid_strips(&slab->grid));
        scales[b] = gsl_ran_gamma(random, 1 + 1.5 * patches, 1 / (1e-3 + sums[b]));
    }
}
