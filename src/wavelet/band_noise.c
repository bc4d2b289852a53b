#include "wavelet/band_noise.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>

static struct axis_filter filter_of(bool high, int level, int levels) {
    return (struct axis_filter){high ? FILTER_HAAR : FILTER_MEAN, 1 << int_min(level, levels), 0};
}

void band_noise_set(struct coefficients *x, const struct correlation *correlation,
                    nshmc_error *error) {
    const struct grid *grid = &x->slab.grid;
    x->correlation = correlation;
    if (correlation && !x->scaled)
        x->scaled =
            memory_alloc(x->slab.strips * x->bands.strip_length, real_size(x->plan.backend), error);
    for (int b = 0; b < x->bands.count; b++) {
        const struct band *band = &x->bands.band[b];
        x->band_noise[b] = sqrt(
            correlation_of_filter(correlation, filter_of(band->high_y, band->level, grid->y.levels),
                                  filter_of(band->high_x, band->level, grid->x.levels)));
    }
}

static void scale_run(struct simd_backend backend, int64_t count, double factor, const void *from,
                      void *to) {
    for (int64_t i = 0; i < count; i++)
        real_set(backend, to, i, factor * real_get(backend, from, i));
}

static void scale(const struct coefficients *x, bool divides, const void *from, void *to) {
    const struct simd_backend backend = x->plan.backend;
#pragma omp parallel for schedule(static) num_threads(x->plan.threads)
    for (int64_t strip = 0; strip < x->slab.strips; strip++) {
        for (int b = 0; b < x->bands.count; b++) {
            const int64_t first = strip * x->bands.strip_length + x->bands.band[b].offset;
            scale_run(backend, x->bands.band[b].count,
                      divides ? 1 / x->band_noise[b] : x->band_noise[b],
                      real_at(backend, from, first), real_at(backend, to, first));
        }
    }
}

void band_noise_divide(const struct coefficients *x, void *coefficients) {
    if (x->correlation)
        scale(x, true, coefficients, coefficients);
}

void band_noise_synthesise(const struct coefficients *x, const void *coefficients, void *pixels) {
    if (x->correlation)
        scale(x, false, coefficients, x->scaled);
    wavelet_inverse(x->wavelet, x->shift, x->correlation ? x->scaled : coefficients, pixels);
}
