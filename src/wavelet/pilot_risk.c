#include "wavelet/pilot_risk.h"

#include "base/numbers.h"

#include <math.h>

enum { WINDOWS = 2 };

static const int radii[WINDOWS] = {4, 12};

struct constants {
    double least;       /* the guess is this, plus shares of f^2: */
    double passed[3];   /* this band's nearby, its first window's, and the other band's */
    double matching[2]; /* s lacks the first, plus the second times f^2; see wavelet/pilot_tile.c */
    double trust[WINDOWS];  /* in s, which draws the guess toward its mean over a window */
    double half_trust;      /* the guess at which that is halved */
    double floor;           /* keeps a variance above zero, by a share of its guess */
    double spread;          /* of the true error about the guess, over planes */
    double systematic;      /* error of the mean of s */
    double noise_share;     /* of the band */
    double noise_of_a_mean; /* the variance of the mean of s, times the pixels */

    /* Since version 1.2. */
    double slope; /* the guess also has shares of the pilot's structure */
    double crest;
    double rise;
    double correlated;       /* and of what a short correlation adds to matched_input */
    double scaling[WINDOWS]; /* trust in s, which scales the guess and keeps its shape */
    double half_scaling;     /* the guess's mean at which that is halved */
    double left_out[2]; /* shares of it that are added: always, and among the faintest counts */
};

/* Fitted as docs/models.md says. */
static const struct constants newest[RISK_BANDS] = {
    [RISK_FINE] = {.least = 0.002,
                   .passed = {0.06, 0.37},
                   .matching = {0.0005, 0.002},
                   .trust = {0, 1.62},
                   .half_trust = 0.0004,
                   .floor = 0.06,
                   .spread = 0.45,
                   .systematic = 0.0003,
                   .noise_share = 0.75,
                   .noise_of_a_mean = 1.3,
                   .slope = 0.0003,
                   .scaling = {0.14, 0.54},
                   .half_scaling = 0.008,
                   .left_out = {0.85, 2.5}},
    [RISK_COARSE] = {.least = 0.0001,
                     .passed = {0, 0.25},
                     .matching = {0.001, 0.3},
                     .trust = {0, 0.54},
                     .half_trust = 0.0022,
                     .floor = 0.06,
                     .spread = 0.59,
                     .systematic = 0.0006,
                     .noise_share = 0.25,
                     .noise_of_a_mean = 0.28,
                     .slope = 0.37,
                     .crest = 0.79,
                     .rise = 0.1,
                     .correlated = 0.005,
                     .scaling = {1.07, 0.53},
                     .half_scaling = 4.8,
                     .left_out = {1.3, 3}},
};

/* Half of a share is reached at this rise, at this crest, and at this many photons. */
static const double HALF_RISE = 0.034, HALF_CREST = 0.03, HALF_PHOTONS = 3;

static const struct constants of_version_1_1[RISK_BANDS] = {
    [RISK_FINE] = {.least = 0.0052,
                   .passed = {1.09, 0.91, 0.11},
                   .matching = {0.0032, 0.026},
                   .trust = {0.03, 0.69},
                   .half_trust = 0.0014,
                   .floor = 0.134,
                   .spread = 3.2,
                   .systematic = 0.0003,
                   .noise_share = 0.75,
                   .noise_of_a_mean = 1.3},
    [RISK_COARSE] = {.least = 0.0001,
                     .passed = {0.45, 0.35, 0.015},
                     .matching = {0.0107, 0.06},
                     .trust = {0.15, 0.3},
                     .half_trust = 0.017,
                     .floor = 0.134,
                     .spread = 0.83,
                     .systematic = 0.0006,
                     .noise_share = 0.25,
                     .noise_of_a_mean = 0.28},
};

static const struct constants *constants_of(enum method method, enum risk_band band) {
    return &(method > METHOD_1_1 ? newest : of_version_1_1)[band];
}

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

/* Correlated noise has fewer independent values. So more patches match by chance, and a local mean
 * of s is worth less. */
static double matched_input(const struct risk *risk) {
    return risk->input * pow(fmin(risk->area, 4), 0.75);
}

static double worth_of_a_mean(const struct risk *risk) {
    return 1 / sqrt(fmin(risk->area, 16));
}

static void guess_band(struct risk *risk, struct extent extent, enum risk_band band,
                       const struct pilot_array wide[RISK_BANDS]) {
    const struct constants *k = constants_of(risk->method, band);
    const struct structure *shape = &risk->structure;
    struct pilot_array *guess = &risk->guess[band];
    const double input = matched_input(risk);
    pilot_array_smooth(extent, 1, &risk->variance[band], guess, &risk->scratch[0]);
    EACH_PIXEL (extent, y, x)
        guess->at[y][x] = input * k->least + fmax(0, k->passed[0] * guess->at[y][x] +
                                                         k->passed[1] * wide[band].at[y][x] +
                                                         k->passed[2] * wide[!band].at[y][x]);
    if (risk->method <= METHOD_1_1)
        return;
    const double of_correlation = k->correlated * (input - risk->input) * fmin(1, 4 / risk->area);
    EACH_PIXEL (extent, y, x) {
        const double rise = shape->rise.at[y][x];
        guess->at[y][x] += of_correlation + risk->input * (k->slope * shape->slope.at[y][x] +
                                                           k->crest * shape->crest.at[y][x] +
                                                           k->rise * rise / (rise + HALF_RISE));
    }
}

/* Noise that is weaker than it is taken to be, as among the faintest counts, lowers the fine s
 * three times as much as the coarse. So where the fine s is no evidence, or there is little fine
 * detail, it corrects the coarse one, which then counts wherever a pixel was seen. The twin's fixed
 * stacks leave that with only a part of a small error, which GAIN and UNSEEN make up for. */
static void refer_coarse_to_fine(struct risk *risk, struct extent extent) {
    static const double GAIN = 2.06;
    static const double UNSEEN = 0.003;
    static const double HALF_DETAIL = 0.0055;
    static const double SHARE_OF_GUESS = 0.11;
    const double input = matched_input(risk);
    /* Correlated noise has little of its variance in the fine band, and says little there. */
    const double whiteness = pow(fmin(1, risk->noise[RISK_FINE]), 2);
    EACH_PIXEL (extent, y, x) {
        const double fine = risk->guess[RISK_FINE].at[y][x];
        const double smoothness = whiteness * HALF_DETAIL / (fine + HALF_DETAIL);
        const double weight = 1 - risk->counts.at[y][x] * (1 - smoothness);
        double *coarse = &risk->surplus[RISK_COARSE].at[y][x];
        *coarse =
            GAIN * (*coarse -
                    weight * (risk->surplus[RISK_FINE].at[y][x] - SHARE_OF_GUESS * fine) / 3) +
            UNSEEN * input * risk->counts.at[y][x];
    }
}

static void follow_windows(struct risk *risk, struct extent extent, enum risk_band band) {
    const struct constants *k = constants_of(risk->method, band);
    const struct pilot_array *guess = &risk->guess[band];
    struct pilot_array *variance = &risk->variance[band];
    struct pilot_array *mean = &risk->scratch[0];
    struct pilot_array *guessed = &risk->scratch[1];
    const double worth = worth_of_a_mean(risk);
    for (int w = 0; w < WINDOWS; w++) {
        pilot_array_smooth(extent, radii[w], &risk->surplus[band], mean, &risk->scratch[2]);
        EACH_PIXEL (extent, y, x) {
            const double value = guess->at[y][x];
            variance->at[y][x] +=
                worth * k->trust[w] * value / (value + k->half_trust) * (mean->at[y][x] - value);
        }
        if (k->scaling[w] == 0)
            continue;
        pilot_array_smooth(extent, radii[w], guess, guessed, &risk->scratch[2]);
        EACH_PIXEL (extent, y, x)
            variance->at[y][x] += worth * k->scaling[w] * guess->at[y][x] /
                                  (fmax(0, guessed->at[y][x]) + k->half_scaling) *
                                  (mean->at[y][x] - guessed->at[y][x]);
    }
}

static void assess_band(struct risk *risk, struct extent extent, enum risk_band band,
                        const struct pilot_array wide[RISK_BANDS], double relative_error) {
    const struct constants *k = constants_of(risk->method, band);
    const struct pilot_array *guess = &risk->guess[band];
    const struct pilot_array *counts =
        band == RISK_COARSE && risk->method > METHOD_1_1 ? &risk->seen : &risk->counts;
    struct pilot_array *variance = &risk->variance[band];
    struct pilot_array *surplus = &risk->surplus[band];
    const double input = matched_input(risk);
    EACH_PIXEL (extent, y, x) {
        const double unseen = input * k->matching[0] + k->matching[1] * wide[band].at[y][x] +
                              k->noise_share * grain(relative_error, wide[RISK_FINE].at[y][x]);
        const double share = counts->at[y][x];
        surplus->at[y][x] = share * (surplus->at[y][x] + unseen) + (1 - share) * guess->at[y][x];
        variance->at[y][x] = guess->at[y][x];
    }
    follow_windows(risk, extent, band);
    EACH_PIXEL (extent, y, x) {
        const double value = variance->at[y][x];
        const double floor = k->floor * guess->at[y][x] * guess->at[y][x];
        variance->at[y][x] = fmin(2, (value + sqrt(value * value + floor)) / 2);
        surplus->at[y][x] = counts->at[y][x] * fmin(100, surplus->at[y][x] - variance->at[y][x]);
    }
}

/* Light that the residuals hold on a crest is most likely the crest's own. */
static void add_left_out(struct risk *risk, struct extent extent) {
    const struct structure *shape = &risk->structure;
    EACH_PIXEL (extent, y, x) {
        const double height = pow(shape->crest.at[y][x] / HALF_CREST, 2);
        const double light = risk->input * shape->left_out.at[y][x] * height / (height + 1);
        const double faintness = 1 / (1 + pow(shape->photons.at[y][x] / HALF_PHOTONS, 2));
        for (int band = 0; band < RISK_BANDS; band++)
            risk->variance[band].at[y][x] +=
                light * (newest[band].left_out[0] + newest[band].left_out[1] * faintness);
    }
}

void risk_assess(struct risk *risk, struct extent extent, double relative_error) {
    struct pilot_array *wide = &risk->scratch[4];
    split_into_bands(risk, extent);
    discount_quiet_areas(risk, extent);
    for (int band = 0; band < RISK_BANDS; band++)
        pilot_array_smooth(extent, radii[0], &risk->variance[band], &wide[band], &risk->scratch[0]);
    for (int band = 0; band < RISK_BANDS; band++)
        guess_band(risk, extent, band, wide);
    if (risk->method > METHOD_1_1)
        refer_coarse_to_fine(risk, extent);
    for (int band = 0; band < RISK_BANDS; band++)
        assess_band(risk, extent, band, wide, relative_error);
    if (risk->method > METHOD_1_1)
        add_left_out(risk, extent);
}

double risk_correction(enum method method, enum risk_band band, double variance, double surplus,
                       double pixels, double relative_error) {
    const struct constants *k = constants_of(method, band);
    const bool referred = band == RISK_COARSE && method > METHOD_1_1;
    const double prior = pow(k->spread * variance, 2);
    const double noise = k->noise_of_a_mean / pixels + pow(k->systematic, 2) +
                         (referred ? 0 : pow(k->noise_share * relative_error, 2));
    const double factor = fmax(0.3, 1 + prior / (prior + noise) * surplus / variance);
    /* A real detector's noise is seldom quite white, and the gain would magnify that. */
    return referred ? fmin(factor, 1.2) : factor;
}
