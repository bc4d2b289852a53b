#include "noise/line_fit.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_fit.h>
#include <gsl/gsl_randist.h>
#include <gsl/gsl_statistics_double.h>
#include <string.h>

enum { BINS = 16, ROUNDS = 8 };

/* Numbers of patches. A small frame has so few bright ones that a full bin would be measured by its
 * dark ones alone. */
enum { FULL_BIN = 60, SMALL_BIN = 24, SMALL_FRAME = 500 };

/* The least ratio of a patch's expected variance to its bin's. */
static const double LEAST_SCALE = 0.1;

/* A patch with two pixels at the top is saturated. Many at the bottom may be counts of zero. */
static void drop_unusable(struct patches *patches) {
    int64_t kept = 0;
    for (int64_t i = 0; i < patches->count; i++)
        if (patches->patch[i].highest < 2 && patches->patch[i].power[PATCH_HIGH] > 1e-24)
            patches->patch[kept++] = patches->patch[i];
    patches->count = kept;
}

/* Sparse counts have no smooth patch with noise in it, so every patch that has light is used. */
static bool are_sparse_counts(struct patches patches, struct pixel_stats stats, double *scratch) {
    const double range = stats.highest - stats.lowest;
    int64_t lit = 0;
    for (const struct patch *patch = patches.patch; patch < patches.patch + patches.count; patch++)
        if (patch->brightness > 0)
            scratch[lit++] = patch->power[PATCH_HIGH] * range / patch->brightness;
    return stats.whole && stats.lowest == 0 && lit >= 8 &&
           fabs(gsl_stats_median(scratch, 1, (size_t)lit) - 0.95) < 0.2 && stats.mean < 0.2 * range;
}

/* Bins end at a sixteenth of the patches or of their span, so that rare bright ones get theirs. */
static int cut_into_bins(struct patches patches, int fewest,
                         struct patches bins[LINE_MOST_POINTS]) {
    patches_sort_by_brightness(patches);
    const struct patch *end = patches.patch + patches.count;
    const double span =
        end[-int_min(patches.count, fewest / 2)].brightness - patches.patch->brightness;
    int count = 0;
    bins[0] = patches;
    for (struct patch *patch = patches.patch; end - patch >= fewest; patch++) {
        const int64_t held = patch - bins[count].patch;
        if (count + 1 == LINE_MOST_POINTS || held < fewest ||
            (held * BINS < patches.count &&
             (patch->brightness - bins[count].patch->brightness) * BINS <= span))
            continue;
        bins[count++].count = held;
        bins[count] = patches;
        bins[count].patch = patch;
        bins[count].count = end - patch;
    }
    return count + 1;
}

/* A bin's mean brightness, or its median if a few stars take the mean so far above the other
 * patches that those cannot be scaled to it. */
static double middle_of(struct patches bin, struct noise_model so_far,
                        struct line_fit_options options, double *scratch) {
    for (int64_t i = 0; i < bin.count; i++)
        scratch[i] = bin.patch[i].brightness;
    const double mean = gsl_stats_mean(scratch, 1, (size_t)bin.count);
    const double median = gsl_stats_median(scratch, 1, (size_t)bin.count);
    const double usual = noise_model_variance(so_far, median);
    return options.allows_sources && usual > 0 &&
                   usual < LEAST_SCALE * noise_model_variance(so_far, mean)
               ? median
               : mean;
}

/* Within a bin the darker patches would pass for the smoother, so they are first put on one footing
 * by the line so far, which is in the patches' units. */
static struct smooth_fit measure_bin(struct patches bin, struct noise_model so_far,
                                     struct line_fit_options options, double *scratch) {
    const double middle = middle_of(bin, so_far, options, scratch);
    const double typical = noise_model_variance(so_far, middle);
    for (int64_t i = 0; typical > 0 && i < bin.count; i++) {
        const double own = noise_model_variance(so_far, bin.patch[i].brightness) / typical;
        for (int band = 0; band < PATCH_BANDS; band++)
            bin.patch[i].power[band] /= fmax(own, LEAST_SCALE);
    }
    struct smooth_fit point = smooth_extrapolate(bin, int_min(20, 1 + bin.count / 3), scratch);
    point.error = hypot(point.error, 0.015);
    if (typical > 0)
        point.brightness = middle;
    return point;
}

/* Points count by their relative error, and less if they stray, as under a Cauchy distribution. */
static double weight_of(const struct smooth_fit *point, double expected) {
    const double error = point->error * fmax(expected, 0.3 * point->variance);
    return 1 / (error * error + pow(point->variance - expected, 2) / 4);
}

static double misfit_of(const struct smooth_fit *point, double expected) {
    const double ratio = point->variance / fmax(expected, 1e-3 * point->variance);
    return 4 * log1p(pow(log(ratio) / point->error, 2) / 4);
}

static double expected_at(const struct smooth_fit *point, struct noise_model model, int round) {
    return round ? model.slope * point->brightness + model.intercept : point->variance;
}

static void fit_line(struct line_fit *fit) {
    enum { STRIDE = sizeof(struct smooth_fit) / sizeof(double) };
    double slope_variance = NAN;
    for (int round = 0; round < ROUNDS && fit->count > 2; round++) {
        double weights[LINE_MOST_POINTS];
        double unused = 0;
        for (int i = 0; i < fit->count; i++)
            weights[i] =
                weight_of(&fit->points[i], expected_at(&fit->points[i], fit->model, round));
        gsl_fit_wlinear(&fit->points->brightness, STRIDE, weights, 1, &fit->points->variance,
                        STRIDE, (size_t)fit->count, &fit->model.intercept, &fit->model.slope,
                        &unused, &unused, &slope_variance, &unused);
    }
    fit->slope_error = sqrt(slope_variance);
    if (!isfinite(fit->slope_error + fit->model.slope)) {
        fit->model = line_fit_with_slope(fit, 0);
        fit->slope_error = INFINITY;
    }
}

struct noise_model line_fit_with_slope(const struct line_fit *fit, double slope) {
    struct noise_model model = {slope, 0};
    for (int round = 0; round < ROUNDS; round++) {
        double sum = 0;
        double weights = 0;
        for (const struct smooth_fit *point = fit->points; point < fit->points + fit->count;
             point++) {
            const double weight = weight_of(point, expected_at(point, model, round));
            sum += weight * (point->variance - slope * point->brightness);
            weights += weight;
        }
        model.intercept = sum / weights;
    }
    return model;
}

/* Each point solves variance = a (y - offset) + (a read)^2. */
double line_fit_slope_from(const struct line_fit *fit, double offset, double read_noise) {
    double slopes[LINE_MOST_POINTS];
    for (int i = 0; i < fit->count; i++) {
        const double light = fmax(0, fit->points[i].brightness - offset);
        const double variance = fit->points[i].variance;
        slopes[i] = 2 * variance / (light + hypot(light, 2 * read_noise * sqrt(variance)));
    }
    return gsl_stats_median(slopes, 1, (size_t)fit->count);
}

/* A frame without light says nothing of the slope, so the read noise is kept to what cameras have:
 * from 0.2 to 200 electrons. */
struct noise_model line_fit_through(const struct line_fit *fit, double offset, double variance) {
    struct noise_model model = {0, variance};
    for (int round = 0; round < ROUNDS; round++) {
        double products = 0;
        double squares = 0;
        for (const struct smooth_fit *point = fit->points; point < fit->points + fit->count;
             point++) {
            const double weight = weight_of(point, expected_at(point, model, round));
            products += weight * (point->brightness - offset) * (point->variance - variance);
            squares += weight * pow(point->brightness - offset, 2);
        }
        model.slope = fmin(fmax(products / squares, sqrt(variance) / 200), sqrt(variance) / 0.2);
        model.intercept = variance - model.slope * offset;
    }
    return model;
}

/* What is left of a variance of 1 when clipping at 0 leaves this mean. */
static double clipped_variance(double mean) {
    double low = -6;
    double high = 6;
    for (int i = 0; i < 30 && mean < 5; i++) {
        const double z = (low + high) / 2;
        *(z * gsl_cdf_ugaussian_P(z) + gsl_ran_ugaussian_pdf(z) < mean ? &low : &high) = z;
    }
    return mean < 5 ? gsl_cdf_ugaussian_P(low) + mean * (low - mean) : 1;
}

/* Fine texture that goes with brightness passes for a rise, unless that is steep or the bright
 * half has level patches. Returns the least ratio of variances that is to be believed. */
static double plausible_rise(const struct line_fit *fit, const struct patches *bins,
                             double *scratch) {
    int level = 0;
    for (int i = fit->count / 2; i < fit->count; i++) {
        for (int64_t j = 0; j < bins[i].count; j++)
            scratch[j] = bins[i].patch[j].power[PATCH_MIDDLE];
        const size_t count = (size_t)bins[i].count;
        level += gsl_stats_select(scratch, 1, count, count / 10) < 1.2 * fit->points[i].variance;
    }
    return 2 * level > fit->count - fit->count / 2 ? 1.5 : 2.7;
}

/* The rival is Gaussian noise, clipped at the lowest pixel, which is 0 in the patches' units. */
static bool rises(const struct line_fit *fit, double least_ratio) {
    double line = 0;
    double rival = INFINITY;
    for (int i = 0; i < fit->count; i++) {
        const struct smooth_fit *candidate = &fit->points[i];
        double misfit = 0;
        for (const struct smooth_fit *point = fit->points; point < fit->points + fit->count;
             point++)
            misfit +=
                misfit_of(point, candidate->variance * clipped_variance(point->brightness /
                                                                        sqrt(candidate->variance)));
        rival = fmin(rival, misfit);
        line += misfit_of(candidate, expected_at(candidate, fit->model, 1));
    }
    return fit->model.slope > 4 * fit->slope_error && rival - line > 20 &&
           noise_model_variance(fit->model, fit->points[fit->count - 1].brightness) >
               least_ratio * noise_model_variance(fit->model, fit->points->brightness);
}

static void to_file_units(struct line_fit *fit, struct pixel_stats stats) {
    const double range = stats.highest - stats.lowest;
    for (int i = 0; i < fit->count; i++) {
        fit->points[i].brightness = stats.lowest + range * fit->points[i].brightness;
        fit->points[i].variance *= range * range;
    }
    fit->model.slope *= range;
    fit->slope_error *= range;
    fit->model.intercept = fit->model.intercept * range * range - fit->model.slope * stats.lowest;
}

static bool are_counts(const struct line_fit *fit, struct pixel_stats stats) {
    double misfit = 0;
    for (const struct smooth_fit *point = fit->points; point < fit->points + fit->count; point++)
        misfit += misfit_of(point, point->brightness) / fit->count;
    return stats.whole && stats.lowest >= 0 && fit->count > 0 && misfit < 2.5;
}

static void fit_bins(struct line_fit *fit, struct patches patches, struct pixel_stats stats,
                     struct line_fit_options options, int fewest, double *scratch) {
    struct patches bins[LINE_MOST_POINTS] = {0};
    if (patches.count > 0 && !fit->counts)
        fit->count = cut_into_bins(patches, fewest, bins);
    for (int pass = 0; fit->count > 0 && pass < 2; pass++) {
        if (pass > 0 && !(fit->model.slope > 3 * fit->slope_error))
            break;
        for (int i = 0; i < fit->count; i++)
            fit->points[i] = measure_bin(bins[i], fit->model, options, scratch);
        fit_line(fit);
    }
    fit->rises = fit->count > 0 && rises(fit, plausible_rise(fit, bins, scratch));
    to_file_units(fit, stats);
    fit->counts |= are_counts(fit, stats);
}

void line_fit_make(struct line_fit *fit, struct patches patches, struct pixel_stats stats,
                   struct line_fit_options options, nshmc_error *error) {
    *fit = (struct line_fit){.slope_error = INFINITY};
    double *scratch = memory_alloc(patches.count, sizeof *scratch, error);
    fit->counts = scratch && patches.count > 0 && stats.mean < 1 &&
                  are_sparse_counts(patches, stats, scratch);
    drop_unusable(&patches);
    for (int64_t i = 0; i < patches.count; i++) {
        struct patch *patch = &patches.patch[i];
        fit->noisy |= patch->flat == 0;
        /* Patches are ranked by their middle band, since bright areas are seldom level, and a
         * smooth slope adds nothing to the high frequencies. */
        const double low = patch->power[PATCH_LOW];
        patch->power[PATCH_LOW] = patches.terms[PATCH_MIDDLE] ? patch->power[PATCH_MIDDLE] : low;
        patch->power[PATCH_MIDDLE] = low; /* the two have changed places */
    }
    struct patches copy = patches;
    const bool small = options.blurred && patches.count < SMALL_FRAME && patches.count > 0;
    copy.patch = small ? memory_alloc(patches.count, sizeof *copy.patch, error) : NULL;
    if (copy.patch)
        memcpy(copy.patch, patches.patch, (size_t)patches.count * sizeof *copy.patch);
    if (scratch)
        fit_bins(fit, patches, stats, options, FULL_BIN, scratch);
    /* Small bins reach into a star's core, whose texture would hide that these are counts. */
    if (scratch && copy.patch && !fit->counts) {
        *fit = (struct line_fit){.slope_error = INFINITY, .noisy = fit->noisy};
        fit_bins(fit, copy, stats, options, SMALL_BIN, scratch);
    }
    free(copy.patch);
    free(scratch);
}
