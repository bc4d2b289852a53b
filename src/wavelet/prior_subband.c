/* A sampled scale for each subband. */
#include "wavelet/scales.h"

#include <math.h>

static void start(struct coefficients *x, const gsl_rng *random) {
    scales_fit(x, x->plan.scale_prior, random);
}

static void draw(struct coefficients *x, int64_t iteration) {
    const struct inverse_gamma prior = x->plan.scale_prior;
    struct random_sequence sequence;
    const gsl_rng *random = scales_random(x, iteration, &sequence);
    for (int s = 0; s < x->scale_count; s++) {
        struct fused_group *group = &x->chain.groups[s];
        x->lambda[s] = scales_draw(x, s, prior, random);
        group->rescale = gibbs_rescale(prior, x->plan.shape, x->lambda[s], x->chain.precision,
                                       &group->sums, random);
        x->lambda[s] *= pow(group->rescale, x->plan.shape);
    }
}

static double add_log_density(const struct coefficients *x, double density) {
    return scales_add_log_density(x, x->plan.scale_prior, density);
}

const struct prior_kind prior_subband = {SCALES_BY_BAND, .reads_centres = true, .start = start,
                                         .draw = draw, .add_log_density = add_log_density};
