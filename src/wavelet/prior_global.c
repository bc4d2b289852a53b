/* The paper's prior: one scale for all coefficients, which is sampled or fixed. */
#include "wavelet/scales.h"

#include <math.h>

/* It is stated in the image's units. */
static struct inverse_gamma scale_prior(const struct coefficients *x) {
    return (struct inverse_gamma){x->plan.scale_prior.shape,
                                  x->plan.scale_prior.scale / pow(x->units.unit, x->plan.shape)};
}

static void start(struct coefficients *x, const gsl_rng *random) {
    scales_fit(x, scale_prior(x), random);
}

static void draw(struct coefficients *x, int64_t iteration) {
    struct random_sequence sequence;
    x->lambda[0] = scales_draw(x, 0, scale_prior(x), scales_random(x, iteration, &sequence));
}

static double add_log_density(const struct coefficients *x, double density) {
    return scales_add_log_density(x, scale_prior(x), density);
}

const struct prior_kind prior_global = {SCALES_ONE, .start = start, .draw = draw,
                                        .add_log_density = add_log_density};

static void start_fixed(struct coefficients *x, const gsl_rng *random) {
    (void)random;
    x->lambda[0] = x->plan.lambda / pow(x->units.unit, x->plan.shape);
}

const struct prior_kind prior_fixed = {SCALES_NONE, .start = start_fixed};
