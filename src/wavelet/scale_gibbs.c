#include "wavelet/scale_gibbs.h"

#include <gsl/gsl_randist.h>
#include <math.h>

struct inverse_gamma gibbs_scale_posterior(struct inverse_gamma prior, double shape, double count,
                                           double power_sum) {
    return (struct inverse_gamma){prior.shape + count / shape, prior.scale + power_sum};
}

struct inverse_gamma gibbs_variance_posterior(double count, double residual_sum) {
    return (struct inverse_gamma){count / 2, residual_sum / 2};
}

double inverse_gamma_draw(struct inverse_gamma distribution, const gsl_rng *random) {
    return distribution.scale / gsl_ran_gamma(random, distribution.shape, 1);
}

double inverse_gamma_log_density(struct inverse_gamma distribution, double value) {
    return -(distribution.shape + 1) * log(value) - distribution.scale / value;
}

/* With x / lambda^(1/p) held, the factor r has the density
 *   exp(-precision |c - r x|^2 / 2) r^(-p a - 1) exp(-b / (r^p lambda))
 * Its first part is a Gaussian in r, and serves as the proposal. */
double gibbs_rescale(struct inverse_gamma prior, double shape, double lambda, double precision,
                     const struct span_sums *sums, const gsl_rng *random) {
    const double normal = gsl_ran_gaussian_ziggurat(random, 1);
    const double uniform = gsl_rng_uniform(random);
    const double factor = 1 + sums->cross / sums->square + normal / sqrt(precision * sums->square);
    if (!(factor > 0 && isfinite(factor)))
        return 1;
    const double change =
        (shape * prior.shape + 1) * log(factor) + prior.scale / lambda * (pow(factor, -shape) - 1);
    return uniform < move_probability(change) ? factor : 1;
}
