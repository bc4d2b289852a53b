/* What the priors with sampled scales share. */
#pragma once

#include "wavelet/prior.h"

/** Collective. Starts each scale near the maximum of its marginal posterior. */
void scales_fit(struct coefficients *x, struct inverse_gamma prior, const gsl_rng *random);

/** lambda | x, for one scale. */
double scales_draw(const struct coefficients *x, int scale, struct inverse_gamma prior,
                   const gsl_rng *random);

double scales_add_log_density(const struct coefficients *x, struct inverse_gamma prior,
                              double density);

static inline const gsl_rng *scales_random(const struct coefficients *x, int64_t iteration,
                                           struct random_sequence *sequence) {
    return random_sequence_start(sequence,
                                 (struct random_key){x->stream, iteration, RANDOM_SCALES});
}
