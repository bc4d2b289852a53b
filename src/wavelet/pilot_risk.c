#include "wavelet/pilot_risk.h"

#include "base/numbers.h"

#include <math.h>

enum { WINDOWS = 2 };

static const int radii[WINDOWS] = {4, 12};
static const double FLOOR = 0.134; /* keeps a variance above zero, by a share of its guess */

/* Fitted as docs/models.md says. */
static const struct constants {
    double least;       /* the guess is this, plus shares of f^2: */
    double passed[3];   /* the band's own, near and in the first window, and the other's */
    double matching[2]; /* s lacks the first, plus the second times f^2; see wavelet/pilot_tile.c */
    double trust[WINDOWS];  /* in s */
    double half_trust;      /* the guess at which that is halved */
    double spread;          /* of the true error about the guess, over planes */
    double systematic;      /* error of the mean of s */
    double noise_share;     /* of the band */
    double noise_of_a_mean; /* the variance of the mean of s, times the pixels */
} constants[RISK_BANDS] = {
    [RISK_FINE] = {.least = 0.0052,
                   .passed = {1.09, 0.91, 0.11},
                   .matching = {0.0032, 0.026},
                   .trust = {0.03, 0.69},
                   .half_trust = 0.0014,
                   .spread = 3.2,
                   .systematic = 0.0003,
                   .noise_share = 0.75,
                   .noise_of_a_mean = 1.3},
    [RISK_COARSE] = {.least = 0.0001,
                     .passed = {0.45, 0.35, 0.015},
                     .matching = {0.0107, 0.06},
                     .trust = {0.15, 0.3},
                     .half_trust = 0.017,
                     .spread = 0.83,
                     .systematic = 0.0006,
                     .noise_share = 0.25,
                     .noise_of_a_mean = 0.28},
};

/* The product of the 2 x 2 means of two arrays, averaged over the squares that hold each pixel. */
static void coarse_product(struct extent extent, const struct pilot_array *a,
                           const struct pilot_array *b, struct pilot_array *product,
                           struct pilot_array *squares) {
    struct extent corners = extent;
    const int down = corners.rows.end - corners.rows.first > 1;
    const int across = corners.columns.end - corners.columns.first > 1;
    corners.rows.end -= down;
    corners.columns.end -= across;
    EACH_PIXEL (corners, y, x)
        squares->at[y][x] = (a->at[y][x] + a->at[y + down][x] + a->at[y][x + across] +
                             a->at[y + down][x + across]) *
                            (b->at[y][x] + b->at[y + down][x] + b->at[y][x + across] +
                             b->at[y + down][x + across]) /
                            16;
    EACH_PIXEL (extent, y, x) {
        const double *above = squares->at[int_max(y - 1, corners.rows.first)];
        const double *below = squares->at[int_min(y, corners.rows.end - 1)];
        const int64_t left = int_max(x - 1, corners.columns.first);
        const int64_t right = int_min(x, corners.columns.end - 1);
        product->at[y][x] = (above[left] + above[right] + below[left] + below[right]) / 4;
    }
}

/* Leaves each band's s in its surplus, and its f^2 in its variance. */
static void split_into_bands(struct risk *risk, struct extent extent) {
    struct pilot_array *residual = &risk->scratch[0];
    struct pilot_array *divergence = &risk->scratch[1];
    struct pilot_array *squares = &risk->scratch[2];
    coarse_product(extent, &risk->residual, &risk->residual, residual, squares);
    coarse_product(extent, &risk->signs, &risk->response, divergence, squares);
    coarse_product(extent, &risk->response, &risk->response, &risk->variance[RISK_COARSE], squares);
    EACH_PIXEL (extent, y, x) {
        const double r = risk->residual.at[y][x];
        const double f = risk->response.at[y][x];
        const double *noise = risk->noise;
        const double coarse =
            residual->at[y][x] - 0.25 * noise[RISK_COARSE] + 2 * divergence->at[y][x];
        risk->surplus[RISK_COARSE].at[y][x] = coarse / noise[RISK_COARSE];
        risk->surplus[RISK_FINE].at[y][x] =
            (r * r - 1 + 2 * risk->signs.at[y][x] * f - coarse) / noise[RISK_FINE];
        risk->variance[RISK_FINE].at[y][x] =
            (f * f - risk->variance[RISK_COARSE].at[y][x]) / noise[RISK_FINE];
        risk->variance[RISK_COARSE].at[y][x] /= noise[RISK_COARSE];
    }
}

/* Padding, clipping and the faintest counts have less noise than they are taken to have. An error
 * cannot be negative, so where s plainly is, it says nothing. */
static void discount_quiet_areas(struct risk *risk, struct extent extent) {
    struct pilot_array *mean = &risk->scratch[0];
    pilot_array_smooth(extent, 5, &risk->surplus[RISK_FINE], mean, &risk->scratch[1]);
    EACH_PIXEL (extent, y, x)
        risk->counts.at[y][x] *= fmax(0, fmin(1, (mean->at[y][x] + 0.35) / 0.1));
}

/* Grain that was measured as noise is an error too, which s cannot see. There is more of it where
 * the measurement was doubtful, and where the filter finds fine detail. */
static double grain(double relative_error, double passed) {
    return relative_error > 0 ? fmin(0.1, 3 * fmax(0, relative_error - 0.014) + 1.2 * passed) : 0;
}

static void assess_band(struct risk *risk, struct extent extent, enum risk_band band,
                        const struct pilot_array wide[RISK_BANDS], double relative_error) {
    const struct constants *k = &constants[band];
    struct pilot_array *variance = &risk->variance[band];
    struct pilot_array *surplus = &risk->surplus[band];
    struct pilot_array *guess = &risk->scratch[0];
    struct pilot_array *mean = &risk->scratch[1];
    struct pilot_array *scratch = &risk->scratch[2];
    /* Correlated noise has fewer independent values. So more patches match by chance, and a local
     * mean of s is worth less. */
    const double input = risk->input * pow(fmin(risk->area, 4), 0.75);
    const double trust = 1 / sqrt(fmin(risk->area, 16));
    pilot_array_smooth(extent, 1, variance, guess, scratch);
    EACH_PIXEL (extent, y, x) {
        const double own = wide[band].at[y][x];
        const double value =
            input * k->least + fmax(0, k->passed[0] * guess->at[y][x] + k->passed[1] * own +
                                           k->passed[2] * wide[!band].at[y][x]);
        const double unseen = input * k->matching[0] + k->matching[1] * own +
                              k->noise_share * grain(relative_error, wide[RISK_FINE].at[y][x]);
        const double counts = risk->counts.at[y][x];
        surplus->at[y][x] = counts * (surplus->at[y][x] + unseen) + (1 - counts) * value;
        variance->at[y][x] = guess->at[y][x] = value;
    }
    for (int w = 0; w < WINDOWS; w++) {
        pilot_array_smooth(extent, radii[w], surplus, mean, scratch);
        EACH_PIXEL (extent, y, x) {
            const double value = guess->at[y][x];
            variance->at[y][x] +=
                trust * k->trust[w] * value / (value + k->half_trust) * (mean->at[y][x] - value);
        }
    }
    EACH_PIXEL (extent, y, x) {
        const double value = variance->at[y][x];
        const double floor = FLOOR * guess->at[y][x] * guess->at[y][x];
        variance->at[y][x] = fmin(2, (value + sqrt(value * value + floor)) / 2);
        surplus->at[y][x] =
            risk->counts.at[y][x] * fmin(100, surplus->at[y][x] - variance->at[y][x]);
    }
}

void risk_assess(struct risk *risk, struct extent extent, double relative_error) {
    struct pilot_array *wide = &risk->scratch[4];
    split_into_bands(risk, extent);
    discount_quiet_areas(risk, extent);
    for (int band = 0; band < RISK_BANDS; band++)
        pilot_array_smooth(extent, radii[0], &risk->variance[band], &wide[band], &risk->scratch[0]);
    for (int band = 0; band < RISK_BANDS; band++)
        assess_band(risk, extent, band, wide, relative_error);
}

double risk_correction(enum risk_band band, double variance, double surplus, double pixels,
                       double relative_error) {
    const struct constants *k = &constants[band];
    const double prior = pow(k->spread * variance, 2);
    const double noise = k->noise_of_a_mean / pixels + pow(k->systematic, 2) +
                         pow(k->noise_share * relative_error, 2);
    return fmax(0.3, 1 + prior / (prior + noise) * surplus / variance);
}
