/* The noise in a stack of patches, where it is correlated. */
#pragma once

#include "wavelet/patch_lanes.h"

#include <stdlib.h>

static inline const union patch *covariance_at(const struct patch_noise *noise, int dy, int dx) {
    return (const union patch *)noise->covariances +
           (ptrdiff_t)(dy + noise->reach[0]) * (2 * noise->reach[1] + 1) + dx + noise->reach[1];
}

/* The sum of the covariances between the patches of two adjacent runs of a stack. */
LANES_INLINE union patch between_runs(const struct patch_noise *noise, const int *ys, const int *xs,
                                      int length) {
    union patch sum = {0};
    for (int a = 0; a < length; a++) {
        for (int b = length; b < 2 * length; b++) {
            if (abs(ys[a] - ys[b]) > noise->reach[0] || abs(xs[a] - xs[b]) > noise->reach[1])
                continue;
            const union patch *own = covariance_at(noise, ys[a] - ys[b], xs[a] - xs[b]);
            for (int v = 0; v < PATCH_VECTORS; v++)
                sum.vector[v] += own->vector[v];
        }
    }
    return sum;
}

/* The variance of each coefficient of the stack. It follows the butterflies: two runs whose means
 * have the variances a and b and the covariance c give (a + b) / 2 + c and (a + b) / 2 - c. */
static inline void find_variances(const struct patch_noise *noise, const struct matches *matches,
                                  union patch *variances) {
    int ys[MOST_MATCHES];
    int xs[MOST_MATCHES];
    for (int k = 0; k < matches->count; k++) {
        ys[k] = matches->place[k] / TILE_STRIDE;
        xs[k] = matches->place[k] % TILE_STRIDE;
        variances[k] = *covariance_at(noise, 0, 0);
    }
    for (int gap = 1; gap < matches->count; gap *= 2) {
        for (int k = 0; k < matches->count; k += 2 * gap) {
            const union patch between = between_runs(noise, ys + k, xs + k, gap);
            for (int v = 0; v < PATCH_VECTORS; v++) {
                const lanes mean = (variances[k].vector[v] + variances[k + gap].vector[v]) / 2;
                variances[k].vector[v] = mean + between.vector[v] / (real)gap;
                variances[k + gap].vector[v] = mean - between.vector[v] / (real)gap;
            }
        }
    }
    for (int k = 0; k < matches->count; k++)
        for (int v = 0; v < PATCH_VECTORS; v++)
            variances[k].vector[v] = lanes_max(lanes_of(1e-3), variances[k].vector[v]);
}
