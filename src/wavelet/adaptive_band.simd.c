#include "wavelet/adaptive_band.h"

#include "base/lanes_math.h"

static void fill(const struct band_prior *prior, int64_t count, const void *variances,
                 void *centres, void *weights) {
    for (int64_t i = 0; i * LANES < count; i++) {
        const lanes v = lanes_max(lanes_of(1e-4), ((const lanes *)variances)[i]);
        const lanes u = v * v / (v + (real)prior->knee);
        const lanes l = (real)prior->width * lanes_exp((real)prior->exponent * lanes_log(u)) *
                        (1 + (real)prior->growth * u);
        const lanes size = lanes_abs(((lanes *)weights)[i]);
        const lanes strong = size * (size / (size + (real)prior->q0));
        const lanes back = (real)prior->k * l + (real)prior->b * strong;
        ((lanes *)centres)[i] *= 1 + lanes_min(lanes_of(prior->farthest), 2 * back * back);
        ((lanes *)weights)[i] =
            lanes_keep(lanes_first(count - i * LANES), 1 / (l + (real)prior->a * strong));
    }
}

static void rescale(const struct uneven_row *row, void *drawn) {
    const real *pilot = row->pilot;
    const real *scale = row->scale;
    const real *residual = row->residual;
    const real *observed = row->observed;
    const real *reference = row->reference;
    real *pixels = drawn;
    const int64_t count = row->count;
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        pixels[i] = reference[i] + (pilot[i] - observed[i]) +
                    scale[i] * (residual[i] + (pixels[i] - reference[i]));
}

const struct adaptive_band SIMD_NAME(adaptive_band) = {rescale, fill};
