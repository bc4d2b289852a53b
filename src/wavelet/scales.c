#include "wavelet/scales.h"

#include <gsl/gsl_randist.h>
#include <math.h>
#include <string.h>

static double band_size(const struct coefficients *x, int band) {
    return (double)(x->bands.band[band].count * x->chain.layout.all_strips);
}

void scales_fit(struct coefficients *x, struct inverse_gamma prior, const gsl_rng *random) {
    const struct simd_backend backend = x->plan.backend;
    const struct bands *bands = &x->bands;
    memset(x->histograms, 0, (size_t)x->scale_count * sizeof *x->histograms);
    for (int64_t strip = 0; strip < x->slab.strips; strip++) {
        for (int b = 0; b < bands->count; b++) {
            int64_t offset = strip * bands->strip_length + bands->band[b].offset;
            histogram_add(&x->histograms[prior_scale_of_band(x, b)], backend,
                          real_at(backend, x->centres, offset), bands->band[b].count);
        }
    }
    comm_sum(x->slab.comm, (double *)x->histograms, (int64_t)x->scale_count * HISTOGRAM_BINS);
    for (int s = 0; s < x->scale_count; s++)
        x->lambda[s] = scale_fit(&x->histograms[s], prior, x->chain.power) *
                       gsl_ran_lognormal(random, 0, 0.05);
}

double scales_draw(const struct coefficients *x, int scale, struct inverse_gamma prior,
                   const gsl_rng *random) {
    double count = 0;
    double power = 0;
    for (int b = 0; b < x->bands.count; b++) {
        if (prior_scale_of_band(x, b) == scale) {
            count += band_size(x, b);
            power += x->chain.groups[b].sums.power;
        }
    }
    return inverse_gamma_draw(gibbs_scale_posterior(prior, x->plan.shape, count, power), random);
}

double scales_add_log_density(const struct coefficients *x, struct inverse_gamma prior,
                              double density) {
    for (int b = 0; b < x->bands.count; b++)
        density -= band_size(x, b) / x->plan.shape * log(x->lambda[prior_scale_of_band(x, b)]);
    for (int s = 0; s < x->scale_count; s++)
        density += inverse_gamma_log_density(prior, x->lambda[s]);
    return density;
}
