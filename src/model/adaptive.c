#include "model/adaptive.h"

#include <math.h>

static void fill_band(const struct band *band, bool flat, int64_t offset,
                      struct simd_backend backend, void *centres, void *weights) {
    const double narrowest = 0.075 * pow(1.3, band->level - 1);
    for (int64_t i = offset; i < offset + band->count; i++) {
        const double pilot = real_get(backend, weights, i);
        const double lambda = narrowest + fabs(pilot) / 2;
        const double variance = lambda < 2 ? 2 * lambda * lambda : 8;
        real_set(backend, centres, i, (1 + variance) * (real_get(backend, centres, i) - pilot));
        real_set(backend, weights, i, flat ? 0 : 1 / lambda);
    }
}

void adaptive_prior(const struct bands *bands, int64_t strips, struct simd_backend backend,
                    int threads, void *centres, void *weights) {
#pragma omp parallel for schedule(static) num_threads(threads)
    for (int64_t strip = 0; strip < strips; strip++)
        for (int b = 0; b < bands->count; b++)
            fill_band(&bands->band[b], b == 0, strip * bands->strip_length + bands->band[b].offset,
                      backend, centres, weights);
}
