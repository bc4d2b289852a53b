#include "wavelet/scale_fit.h"

#include "base/numbers.h"

#include <gsl/gsl_sf_erf.h>
#include <math.h>
#include <string.h>

void histogram_add(struct histogram *histogram, struct simd_backend backend, const void *reals,
                   int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        /* The bin is the exponent and the first five bits of the mantissa. */
        double size = 1 + fabs(real_get(backend, reals, i));
        int64_t bits;
        memcpy(&bits, &size, sizeof bits);
        int64_t bin = (bits >> 47) - INT64_C(1023) * HISTOGRAM_BINS_PER_OCTAVE;
        histogram->count[int_min(bin, HISTOGRAM_BINS - 1)]++;
    }
}

static double bin_centre(int bin) {
    double mantissa = 1 + (bin % HISTOGRAM_BINS_PER_OCTAVE + 0.5) / HISTOGRAM_BINS_PER_OCTAVE;
    return ldexp(mantissa, bin / HISTOGRAM_BINS_PER_OCTAVE) - 1;
}

/* log(2 Phi(x)) */
static double log_normal_mass(double x) {
    return x > 8 ? M_LN2 : gsl_sf_log_erfc(-x / M_SQRT2);
}

/* The density of c >= 0, a Laplace variable of rate w plus a standard normal, up to a constant:
 *   w e^(w^2 / 2) (e^(-c w) Phi(c - w) + e^(c w) Phi(-c - w)) */
static double log_marginal(double c, double w) {
    double near = -c * w + log_normal_mass(c - w);
    double far = c * w + log_normal_mass(-c - w);
    return log(w) + w * w / 2 + near + log1p(exp(far - near));
}

static double matching_lambda(double laplace_scale, struct power power) {
    return 1 / power_weight(power, 2 * laplace_scale * laplace_scale);
}

static double log_posterior(const struct histogram *histogram, struct inverse_gamma prior,
                            struct power power, double log_scale) {
    const double lambda = matching_lambda(exp(log_scale), power);
    double total = -prior.shape * log(lambda) - prior.scale / lambda; /* the density of its log */
    for (int bin = 0; bin < HISTOGRAM_BINS; bin++)
        if (histogram->count[bin] > 0)
            total += histogram->count[bin] * log_marginal(bin_centre(bin), exp(-log_scale));
    return total;
}

double scale_fit(const struct histogram *histogram, struct inverse_gamma prior,
                 struct power power) {
    /* Golden section. GSL's minimisers need a bracket, and the maximum may lie at an end. */
    const double golden = 0.6180339887498949;
    double outer = log(1e-3);
    double other = log(bin_centre(HISTOGRAM_BINS - 1));
    double best = outer + golden * (other - outer);
    double best_value = log_posterior(histogram, prior, power, best);
    while (fabs(other - outer) > 1e-3) {
        double trial = other + golden * (outer - other);
        double value = log_posterior(histogram, prior, power, trial);
        if (value > best_value) {
            other = best;
            best = trial;
            best_value = value;
        } else {
            outer = other;
            other = trial;
        }
    }
    return matching_lambda(exp(best), power);
}
