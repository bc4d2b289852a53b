#include "wavelet/pilot_blend.h"

#include "linop/matrix.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

static const double PASSED = 0.04; /* r */

/* The weights w that estimate the first slice. False if the slices' noise is not independent. */
static bool find_weights(double *products, int count, double *weights) {
    double vectors[BLEND_SLICES * BLEND_SLICES];
    double values[BLEND_SLICES];
    matrix_diagonalise_small(count, products, values, vectors);
    /* Faint counts have less noise than their transform should leave. */
    const double noise = fmin(1, gsl_stats_min(values, 1, (size_t)count));
    if (noise < 0.3)
        return false;
    for (int k = 0; k < count; k++) {
        const double signal = fmax(0, values[k] - noise);
        for (int i = 0; i < count; i++)
            weights[i] += vectors[i * count + k] * vectors[k] * signal / (signal + PASSED);
    }
    return true;
}

struct blend blend_slices(struct extent extent, const struct pilot_array *const *slices, int count,
                          struct pilot_array *blended) {
    const double pixels =
        (extent.rows.end - extent.rows.first) * (extent.columns.end - extent.columns.first);
    double products[BLEND_SLICES * BLEND_SLICES];
    bool usable = count > 1 && pixels >= 1000;
    for (int i = 0; i < count && usable; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            EACH_PIXEL (extent, y, x)
                sum += slices[i]->at[y][x] * slices[j]->at[y][x];
            products[i * count + j] = products[j * count + i] = sum / pixels;
            usable &= fabs(sum / pixels) < 1e10;
        }
    }
    double weights[BLEND_SLICES] = {0};
    if (!usable || !find_weights(products, count, weights))
        return (struct blend){1, 1};
    double squares = 0;
    for (int i = 0; i < count; i++) {
        squares += weights[i] * weights[i];
        EACH_PIXEL (extent, y, x)
            blended->at[y][x] = (i ? blended->at[y][x] : 0) + weights[i] * slices[i]->at[y][x];
    }
    return squares > 0.01 ? (struct blend){sqrt(squares), weights[0]} : (struct blend){1, 1};
}
