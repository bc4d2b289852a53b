#include "noise/correlation_fit.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

/* In an image with a scene, lags up to SKY_KEPT are kept in full, the correlation is taken to end
 * by SKY_END, and the variogram is measured up to SKY_REACH. */
enum { SKY_KEPT = 3, SKY_END = 5, SKY_REACH = 7, FEWEST_PIXELS = 2000 };

/* The standard error of rho at a lag where it is zero, by Bartlett's formula. */
static double standard_error_of(const struct correlation_fit *fit) {
    struct correlation near = fit->correlation;
    correlation_find_reach(&fit->correlation, 0.15, near.reach);
    return sqrt(correlation_area(&near) / fit->pixels);
}

/* The ratio between the strongest and the weakest of the finest ripples: along rows, along columns,
 * and along both. It is 1 for white noise, under any texture that is not as fine as a pixel. */
static double fine_contrast(const struct correlation *correlation) {
    static const double overlaps[2][3] = {{1, -4.0 / 6, 1.0 / 6}, {1, 4.0 / 6, 1.0 / 6}};
    double variances[3] = {0};
    for (int k = 0; k < 3; k++)
        for (int dy = -2; dy <= 2; dy++)
            for (int dx = -2; dx <= 2; dx++)
                variances[k] += overlaps[k == 1][abs(dy)] * overlaps[k == 2][abs(dx)] *
                                correlation_at(correlation, dy, dx);
    return gsl_stats_max(variances, 1, 3) / fmax(gsl_stats_min(variances, 1, 3), 1e-6);
}

static double mean_at_distance(const struct correlation *correlation, int distance) {
    double sum = 0;
    EACH_LAG (correlation, dy, dx)
        sum += int_max(abs(dy), abs(dx)) == distance ? correlation_at(correlation, dy, dx) : 0;
    return sum / (8 * distance);
}

/* Sources on an empty background show that it is sky, where faint ones leave a weak tail. Without
 * them a tail may be the specimen. */
static bool ends_soon(const struct correlation_fit *fit, bool has_sources) {
    const struct correlation *rho = &fit->correlation;
    const double standard_error = standard_error_of(fit);
    int reach[2];
    correlation_find_reach(rho, 0.04 + 4 * standard_error, reach);
    return int_max(reach[0], reach[1]) <= SKY_KEPT + 1 &&
           mean_at_distance(rho, SKY_KEPT + 1) < (has_sources ? 0.03 : 0.01) + standard_error &&
           (has_sources || mean_at_distance(rho, SKY_KEPT) <
                               0.1 * fabs(mean_at_distance(rho, 1)) + 1.5 * standard_error);
}

static enum correlation_verdict judge(const struct correlation_fit *fit,
                                      const struct blank_tally *tally) {
    const bool single = fit->origin == CORRELATION_FROM_SKY;
    const double standard_error = standard_error_of(fit);
    const double *moments = tally->step_moments;
    const double kurtosis = moments[2] * moments[0] / (moments[1] * moments[1]);
    /* Sources that are too crowded to leave out still skew the pixels upward. */
    const double skewness =
        tally->sum_moments[1] * sqrt(moments[0] / pow(tally->sum_moments[0], 3));
    if (fine_contrast(&fit->correlation) < 1.2 + 12 / sqrt(fit->pixels))
        return CORRELATION_NONE;
    if (tally->blank < tally->pixels / 10 ||
        !(kurtosis < (single ? 3.15 : 3.5) + 15 * standard_error) ||
        (single && (tally->unevenness > 0.12 * tally->blank || skewness > 0.4)))
        return CORRELATION_UNKNOWN;
    return ends_soon(fit, single && tally->blank < 0.9 * tally->pixels) ? CORRELATION_FOUND
                                                                        : CORRELATION_IN_DOUBT;
}

/* Puts back the covariance that subtracting the background took away. The variogram's plateau has
 * already made up for the part that is lost at the longest lags. */
static void restore_background(struct correlation *correlation) {
    const double far = blank_sky_loss(SKY_REACH / 2, SKY_REACH - 1);
    double lost = 0;
    EACH_LAG (correlation, dy, dx)
        lost += blank_sky_loss(dy, dx) - far;
    const double sum = correlation_of_large_sums(correlation) / (1 - lost);
    const double variance = 1 + sum * (blank_sky_loss(0, 0) - far);
    EACH_LAG (correlation, dy, dx)
        *correlation_cell(correlation, dy, dx) =
            (correlation_at(correlation, dy, dx) + sum * (blank_sky_loss(dy, dx) - far)) / variance;
}

static void fit_beside_scene(struct correlation_fit *fit, struct window_sample sample,
                             struct variogram *variogram, nshmc_error *error) {
    double *scratch = memory_alloc(blank_sky_scratch(sample.side), sizeof *scratch, error);
    struct blank_tally tally = {0};
    for (int i = 0; i < sample.count && scratch; i++) {
        if (sample.sums)
            blank_sky_keep_plainest(sample.windows[i], sample.sums[i].values, scratch);
        blank_sky_isolate(sample.windows[i], scratch, &tally);
        variogram_add(variogram, sample.windows[i]);
    }
    free(scratch);
    fit->pixels = variogram->pixels;
    if (fit->pixels < FEWEST_PIXELS ||
        variogram_correlate(variogram, SKY_END, &fit->correlation) == 0)
        return;
    fit->verdict = judge(fit, &tally);
    /* On the sky, faint sources add a weak tail that belongs to an aperture's error. Between
     * frames such a tail is the specimen's own change. */
    int kept[2] = {SKY_KEPT, SKY_KEPT};
    if (fit->origin == CORRELATION_FROM_DIFFERENCES)
        correlation_find_reach(&fit->correlation, 0.02 + 4 * standard_error_of(fit), kept);
    correlation_taper(&fit->correlation, kept);
    restore_background(&fit->correlation);
}

/* Takes away the median, and leaves out cosmic rays and hot pixels. */
static void clip_blank(struct noise_window window, double *scratch) {
    const int64_t pixels = (int64_t)window.height * window.width;
    size_t count = 0;
    for (int64_t i = 0; i < pixels; i++)
        if (!isnan(window.values[i]))
            scratch[count++] = window.values[i];
    if (count == 0)
        return;
    const double spread = gsl_stats_mad(scratch, 1, count, scratch + count);
    const double median = gsl_stats_median(scratch, 1, count);
    for (int64_t i = 0; i < pixels; i++) {
        window.values[i] -= median;
        if (spread > 0 && fabs(window.values[i]) > 8 * spread)
            window.values[i] = NAN;
    }
}

static void fit_blank(struct correlation_fit *fit, struct window_sample sample,
                      struct variogram *variogram, nshmc_error *error) {
    double *scratch = memory_alloc(2L * sample.side * sample.side, sizeof *scratch, error);
    variogram->by_products = true;
    for (int i = 0; i < sample.count && scratch; i++) {
        clip_blank(sample.windows[i], scratch);
        variogram_add(variogram, sample.windows[i]);
    }
    free(scratch);
    fit->pixels = variogram->pixels;
    fit->sigma = sqrt(variogram_correlate(variogram, 2 * variogram->reach / 3, &fit->correlation));
    if (fit->sigma == 0)
        return;
    int kept[2];
    correlation_find_reach(&fit->correlation, fmin(0.5, 5 * standard_error_of(fit)), kept);
    fit->reaches_far = int_max(kept[0], kept[1]) >= variogram->reach - 1;
    fit->verdict = kept[0] || kept[1] ? CORRELATION_FOUND : CORRELATION_NONE;
    correlation_taper(&fit->correlation, kept);
}

nshmc_status correlation_fit(struct correlation_fit *fit, enum correlation_origin origin,
                             struct window_sample sample, nshmc_error *error) {
    const bool blank = origin == CORRELATION_FROM_BLANK;
    const int shortest = (int)int_min(sample.windows->height, sample.windows->width);
    const int reach = blank ? (int)int_min(CORRELATION_REACH, shortest / 3) : SKY_REACH;
    struct variogram variogram;
    *fit = (struct correlation_fit){.origin = origin};
    if (!variogram_init(&variogram, sample.side, reach, error))
        (blank ? fit_blank : fit_beside_scene)(fit, sample, &variogram, error);
    variogram_release(&variogram);
    return error->status;
}

/* Of the steps whose squares are below the limit. */
static double mean_square_step(struct window_sample sample, double limit) {
    double sum = 0;
    double count = 0;
    for (const struct noise_window *own = sample.windows; own < sample.windows + sample.count;
         own++) {
        for (int64_t y = SKY_KEPT; y < own->height; y++) {
            const double *row = own->values + y * own->width;
            for (int64_t x = SKY_KEPT; x < own->width; x++) {
                const double square = pow(row[x] - row[x - SKY_KEPT * (own->width + 1L)], 2);
                sum += square < limit ? square : 0;
                count += square < limit;
            }
        }
    }
    return sum / fmax(count, 1);
}

double correlation_fit_level(const struct correlation_fit *fit, struct window_sample sample) {
    double square = INFINITY;
    for (int round = 0; round < 3; round++)
        square = mean_square_step(sample, 25 * square);
    return sqrt(square / (2 - 2 * correlation_at(&fit->correlation, SKY_KEPT, SKY_KEPT)));
}
