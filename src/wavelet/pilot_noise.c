#include "wavelet/pilot_noise.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>

enum { PATCH_VALUES = PATCH_SIDE * PATCH_SIDE, LAGS = 2 * PATCH_SIDE - 1 };

/* The floor on a band's relative variance. A band with less noise is left to the data anyway. */
static const double LEAST_SHARE = 0.01;

/* The autocorrelation of each cosine. It is zero for frequencies beyond a small patch's side. */
static void fill_overlaps(int64_t pixels, double overlaps[PATCH_SIDE][LAGS]) {
    const int side = (int)int_min(pixels, PATCH_SIDE);
    for (int k = 0; k < PATCH_SIDE; k++)
        for (int i = 0; i < LAGS; i++)
            overlaps[k][i] = k < side
                                 ? axis_filter_overlap((struct axis_filter){FILTER_COSINE, side, k},
                                                       i - (PATCH_SIDE - 1))
                                 : 0;
}

/* C(u, v) = the sum over i and j of a_u(i) a_v(j) rho(dy + i, dx + j), for the overlaps a. */
static void fill_covariances(const struct correlation *correlation,
                             double overlaps[2][PATCH_SIDE][LAGS], int dy, int dx,
                             struct simd_backend backend, void *reals) {
    for (int v = 0; v < PATCH_SIDE; v++) {
        double across[LAGS] = {0};
        for (int i = 0; i < LAGS; i++)
            for (int j = 0; j < LAGS; j++)
                across[i] += overlaps[1][v][j] *
                             correlation_at(correlation, dy + i - LAGS / 2, dx + j - LAGS / 2);
        for (int u = 0; u < PATCH_SIDE; u++) {
            double sum = 0;
            for (int i = 0; i < LAGS; i++)
                sum += overlaps[0][u][i] * across[i];
            real_set(backend, reals, u * PATCH_SIDE + v, sum);
        }
    }
}

struct pilot_noise *pilot_noise_create(const struct correlation *correlation, int64_t height,
                                       int64_t width, struct simd_backend backend,
                                       nshmc_error *error) {
    struct pilot_noise *noise = correlation ? memory_alloc(1, sizeof *noise, error) : NULL;
    if (!noise)
        return NULL;
    const struct axis_filter pair = {FILTER_MEAN, 2, 0};
    noise->coarse = fmax(LEAST_SHARE, correlation_of_filter(correlation, pair, pair));
    noise->fine = fmax(LEAST_SHARE, (4 - noise->coarse) / 3);
    const struct axis_filter four = {FILTER_MEAN, 4, 0};
    noise->small_mean = fmax(LEAST_SHARE, correlation_of_filter(correlation, four, four));
    noise->area = correlation_area(correlation);
    coloured_field(correlation, &noise->probe[0][0], error);
    struct patch_noise *patches = &noise->patches;
    for (int axis = 0; axis < 2; axis++)
        patches->reach[axis] =
            (int)int_min(correlation->reach[axis] + PATCH_SIDE - 1, 2L * PATCH_SEARCH);
    const int64_t places = (2L * patches->reach[0] + 1) * (2L * patches->reach[1] + 1);
    patches->covariances = memory_alloc(places * PATCH_VALUES, real_size(backend), error);
    patches->likeness = memory_alloc(LIKENESS_VALUES, real_size(backend), error);
    if (error->status)
        return noise;
    double overlaps[2][PATCH_SIDE][LAGS];
    fill_overlaps(height, overlaps[0]);
    fill_overlaps(width, overlaps[1]);
    int64_t at = 0;
    EACH_LAG (patches, dy, dx)
        fill_covariances(correlation, overlaps, dy, dx, backend,
                         real_at(backend, patches->covariances, PATCH_VALUES * at++));
    for (int64_t i = 0; i < LIKENESS_VALUES; i++)
        real_set(backend, patches->likeness, i,
                 correlation_at(correlation, i / LIKENESS_STRIDE - PATCH_SEARCH,
                                i % LIKENESS_STRIDE - PATCH_SEARCH));
    return noise;
}

void pilot_noise_free(struct pilot_noise *noise) {
    if (!noise)
        return;
    free(noise->patches.covariances);
    free(noise->patches.likeness);
    free(noise);
}
