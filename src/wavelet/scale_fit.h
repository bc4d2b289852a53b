/* Where a sampled prior scale starts. In a band of little but noise its chain moves slowly, so it
 * begins at the maximum of its marginal posterior, found from a histogram of the band. */
#pragma once

#include "wavelet/scale_gibbs.h"

enum { HISTOGRAM_BINS_PER_OCTAVE = 32, HISTOGRAM_BINS = 40 * HISTOGRAM_BINS_PER_OCTAVE };

/** Counts of 1 + |c| in bins of nearly equal ratio, for c in units of sigma. They are whole
 * numbers, so they add up exactly in any order. */
struct histogram {
    double count[HISTOGRAM_BINS];
};

void histogram_add(struct histogram *histogram, struct simd_backend backend, const void *reals,
                   int64_t count);

/** The lambda of the prior exp(-|x|^shape / lambda). Other shapes match the Laplace fit's variance.
 */
double scale_fit(const struct histogram *histogram, struct inverse_gamma prior, struct power power);
