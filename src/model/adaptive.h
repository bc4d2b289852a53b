/* The adaptive model's prior. In units of sigma, a detail coefficient at level j (1 is the finest)
 * that is c in the noisy image and q in the pilot has the Laplace prior exp(-|x - m| / lambda):
 *
 *   lambda = 0.075 * 1.3^(j - 1) + |q| / 2
 *   m      = q - min(2 lambda^2, 8) (c - q)
 *
 * The pilot has already seen c. A prior centred on q would count it twice, so m steps back by as
 * much as the likelihood will pull a prior of that variance. The approximation's prior is flat. */
#pragma once

#include "base/simd.h"
#include "linop/bands.h"

/** Turns `centres` from c into c - m, and `weights` from q into 1 / lambda. The chain's state is
 * then x - m. */
void adaptive_prior(const struct bands *bands, int64_t strips, struct simd_backend backend,
                    int threads, void *centres, void *weights);
