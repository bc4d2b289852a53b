#include "noise/detector.h"

#include <gsl/gsl_statistics_double.h>

static double variance_seen(const struct line_fit *fit, double *brightness) {
    const struct smooth_fit *middle = &fit->points[fit->count / 2];
    *brightness = middle->brightness;
    return middle->variance;
}

/* Either the slope is measured and differs, or the claimed line would be below its own read noise
 * at the darkest points. */
static bool contradicts(const struct line_fit *fit, double gain, double read_noise) {
    if (fit->count == 0)
        return false;
    const double darkest =
        noise_model_variance(line_fit_with_slope(fit, 1 / gain), fit->points->brightness);
    return fabs(fit->model.slope - 1 / gain) > 0.25 / gain + 4 * fit->slope_error ||
           fmax(darkest, fit->points->variance) < 0.6 * pow(read_noise / gain, 2);
}

/* Even at one brightness, a frame that still has its sky shows a gain that is far too high: the
 * rest of its variance would be more read noise than any camera has. */
static bool is_stale(const struct detector_claims *claims, const struct line_fit *fit,
                     double gain) {
    if (contradicts(fit, gain, claims->header.read_noise))
        return true;
    if (fit->count == 0 || claims->multiple == 0)
        return false;
    const struct smooth_fit *dark = fit->points;
    const double most = fmax(40, 3 * claims->header.read_noise);
    return dark->brightness > 4 * sqrt(dark->variance) &&
           dark->variance > 2 * dark->brightness / gain + pow(most / gain, 2);
}

static bool accounts_for_the_noise(const struct detector_claims *claims, const struct line_fit *fit,
                                   double gain) {
    return fit->count > 0 && !is_stale(claims, fit, gain) &&
           3 * fit->points->brightness / gain > fit->points->variance;
}

static struct noise_model model_of(double slope, double offset, double read_noise) {
    return (struct noise_model){slope, slope * (slope * read_noise * read_noise - offset)};
}

static double or_zero(double value) {
    return isnan(value) ? 0 : value;
}

/* The pixels fix the intercept, unless the user has. They cannot tell the offset from the read
 * noise, and need not. */
static struct noise_model complete(const struct detector_claims *claims, const struct line_fit *fit,
                                   double slope) {
    const double read_noise =
        isnan(claims->read_noise) ? claims->header.read_noise : claims->read_noise;
    if (fit->count == 0 || !isnan(claims->offset + claims->read_noise))
        return model_of(slope, or_zero(claims->offset), read_noise);
    struct noise_model model = line_fit_with_slope(fit, slope);
    if (!isnan(claims->offset))
        model.intercept = fmax(model.intercept, -slope * claims->offset);
    return model;
}

/* Fine texture can pass for shot noise, so a rise must be steep, unless a blur has erased that. */
static bool shows_shot_noise(const struct detector_claims *claims, const struct line_fit *fit) {
    const bool plain = fit->model.slope > 5 * fit->slope_error;
    return fit->rises || (plain && claims->shot) ||
           (plain && claims->blurred &&
            fit->points[fit->count - 1].variance > 1.3 * fit->points->variance);
}

static struct detector choose(const struct detector_claims *claims, const struct line_fit *fit) {
    const bool noisy = fit->noisy;
    const struct detector_header *header = &claims->header;
    if (claims->gain > 0)
        return (struct detector){complete(claims, fit, 1 / claims->gain), NOISE_ORIGIN_GIVEN,
                                 .contradicted = contradicts(fit, claims->gain, 0)};
    if (noisy && fit->count > 0 && claims->dark_variance > 0)
        return (struct detector){line_fit_through(fit, claims->offset, claims->dark_variance),
                                 .origin = NOISE_ORIGIN_FITTED};
    if (noisy && fit->count > 0 && !isnan(claims->offset + claims->read_noise))
        return (struct detector){
            complete(claims, fit, line_fit_slope_from(fit, claims->offset, claims->read_noise)),
            .origin = NOISE_ORIGIN_FITTED};

    const bool rescaled = header->gain > 0 && claims->multiple > 1 &&
                          !accounts_for_the_noise(claims, fit, header->gain) &&
                          !is_stale(claims, fit, header->gain / claims->multiple);
    const bool stale = header->gain > 0 && !rescaled && is_stale(claims, fit, header->gain);
    struct detector found = {.contradicted = stale, .rescaled = rescaled};
    if (header->gain > 0 && !stale && (noisy || fit->counts)) {
        found.model = complete(claims, fit, (rescaled ? claims->multiple : 1) / header->gain);
        found.origin = NOISE_ORIGIN_HEADER;
    } else if (fit->counts && (noisy || fit->count == 0)) {
        found.model = model_of(1, 0, 0);
        found.origin = NOISE_ORIGIN_COUNTS;
    } else if (noisy && shows_shot_noise(claims, fit)) {
        found.model = fit->model;
        found.origin = NOISE_ORIGIN_FITTED;
    } else if (noisy && claims->shot && fit->count > 0) {
        const double read_noise = or_zero(claims->read_noise);
        found.model =
            complete(claims, fit, line_fit_slope_from(fit, or_zero(claims->offset), read_noise));
        found.origin = NOISE_ORIGIN_ASSUMED;
    }
    return found;
}

/* Whether the plane's variance departs from the model overall, or at a third of its brightnesses. A
 * Gaussian model is first given the plane's own level. */
static bool differs_from(struct noise_model model, const struct line_fit *fit) {
    model = model.slope > 0 ? model : line_fit_with_slope(fit, 0);
    double logs[LINE_MOST_POINTS];
    double precision = 0;
    int strays = 0;
    for (int i = 0; i < fit->count; i++) {
        const struct smooth_fit *point = &fit->points[i];
        logs[i] = log(point->variance / noise_model_variance(model, point->brightness));
        strays += !(fabs(logs[i]) < log(1.5) + 2 * point->error);
        precision += 1 / (point->error * point->error);
    }
    return 3 * strays > fit->count ||
           !(fabs(gsl_stats_median(logs, 1, (size_t)fit->count)) < log(1.25) + 3 / sqrt(precision));
}

/* A plane that shows no noise is blank, unless the counts are so sparse that many do. */
static struct detector choose_shared(const struct detector_claims *claims, struct detector shared,
                                     const struct line_fit *fit, struct pixel_stats stats) {
    const bool measured = fit->noisy && fit->count > 0;
    const bool sparse = shared.model.slope > 0 && shared.photons < 1;
    const bool differs = measured && !(sparse && stats.mean < 1) && differs_from(shared.model, fit);
    if (!differs && (measured || (sparse && stats.lowest < stats.highest)))
        return (struct detector){shared.model, shared.origin, .contradicted = shared.contradicted,
                                 shared.rescaled};
    struct detector own = choose(claims, fit);
    own.differs = differs;
    return own;
}

static bool is_textured(const struct line_fit *fit) {
    int textured = 0;
    for (int i = 0; i < fit->count; i++)
        textured += fit->points[i].texture > 0.2;
    return 4 * textured > 3 * fit->count;
}

/* A line that texture has steepened can reach a variance of zero above the darkest sky, which no
 * image could then fit. A dead pixel is not sky, so only those within 10 sigma count. */
static struct noise_model with_noise_at_the_darkest(struct noise_model model,
                                                    const struct line_fit *fit,
                                                    struct pixel_stats stats) {
    const double darkest =
        fmax(stats.lowest, fit->points->brightness - 10 * sqrt(fit->points->variance));
    model.intercept += 1.5 * fmax(0, -(model.slope * darkest + model.intercept));
    return model;
}

struct detector detector_settle(const struct detector_claims *claims, const struct detector *shared,
                                const struct line_fit *fit, struct pixel_stats stats) {
    struct detector found =
        shared ? choose_shared(claims, *shared, fit, stats) : choose(claims, fit);
    if (!(found.model.slope > 0 && isfinite(found.model.slope + found.model.intercept)))
        return (struct detector){.contradicted = found.contradicted, .differs = found.differs};
    found.doubtful = found.origin == NOISE_ORIGIN_FITTED && is_textured(fit);
    if (found.doubtful && claims->multiple > 0 && isnan(claims->offset) &&
        (!shared || found.differs))
        found.model = with_noise_at_the_darkest(found.model, fit, stats);
    /* Padding can drag the mean below the offset. */
    const double typical = fit->count > 0 && noise_model_variance(found.model, stats.mean) == 0
                               ? fit->points[fit->count / 2].brightness
                               : stats.mean;
    found.photons = noise_model_variance(found.model, typical) / pow(found.model.slope, 2);
    if (fit->count > 0)
        found.fewest_photons =
            noise_model_variance(found.model, fit->points->brightness) / pow(found.model.slope, 2);
    const bool all_given =
        found.origin == NOISE_ORIGIN_GIVEN && !isnan(claims->offset + claims->read_noise);
    if (all_given && fit->count > 0 && found.photons > 1) {
        double brightness = 0;
        const double seen = variance_seen(fit, &brightness);
        found.contradicted |=
            fabs(log(seen / noise_model_variance(found.model, brightness))) > log(2);
    }
    /* Chance averages out over the points, and texture does not. */
    for (int i = 0; i < fit->count && found.origin == NOISE_ORIGIN_FITTED; i++)
        found.relative_error += fmin(fit->points[i].texture, 0.15) / fit->count;
    return found;
}
