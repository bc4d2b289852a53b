/* The updates of the prior scales and the noise variance, given the coefficients x. */
#pragma once

#include "sampler/kernel.h"

/** The density v^(-shape - 1) exp(-scale / v). */
struct inverse_gamma {
    double shape;
    double scale;
};

/** lambda | x ~ IG(a + N / p, b + sum |x|^p) */
struct inverse_gamma gibbs_scale_posterior(struct inverse_gamma prior, double shape, double count,
                                           double power_sum);

/** sigma^2 | x ~ IG(N / 2, |c - x|^2 / 2), under Jeffreys' prior */
struct inverse_gamma gibbs_variance_posterior(double count, double residual_sum);

double inverse_gamma_draw(struct inverse_gamma distribution, const gsl_rng *random);

/** Up to a constant that does not depend on `value` or `distribution.scale`. */
double inverse_gamma_log_density(struct inverse_gamma distribution, double value);

/** A Metropolis move that multiplies x by the factor returned and lambda by factor^shape. It mixes
 * where lambda | x does not: when the prior is much narrower than the noise. */
double gibbs_rescale(struct inverse_gamma prior, double shape, double lambda, double precision,
                     const struct span_sums *sums, const gsl_rng *random);
