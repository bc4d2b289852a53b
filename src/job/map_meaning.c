#include "job/map_meaning.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "job/noise_correlation.h"

#include <gsl/gsl_statistics_double.h>

enum { MOST_ROWS = 1024, FEWEST_SOURCE_ROWS = 2 };

/* Returns whether the weights are only relative. */
static bool scale_map(struct image_plan *plan, const struct noise_level *noise) {
    const struct correlation *correlation = noise_correlation_of(plan, 0);
    const double shared = sqrt(correlation_of_large_sums(correlation));
    const double tolerance =
        fabs(log(noise->low_over_high)) < log(1.2) || correlation ? 1.2 + noise->relative_error : 4;
    if (!(noise->sigma > 0))
        return false;
    if (correlation && noise->sigma < 0.9 && noise->sigma * shared > 1 / 1.35) {
        plan->map_amendment.factor = noise->sigma;
        note_send(LISTENER(&plan->asked),
                  "the pixels have %.2f times the noise in the map, or %.2f times once their "
                  "correlation is allowed for, as after drizzling; so the map is scaled to match "
                  "the pixels",
                  noise->sigma, noise->sigma * shared);
        return false;
    }
    if (plan->observation.noise_option || plan->observation.noise_kind != MAP_WEIGHT ||
        fabs(log(noise->sigma)) < log(tolerance))
        return false;
    plan->map_amendment.factor = noise->sigma;
    note_send(LISTENER(&plan->asked),
              "the weights are not inverse variances, so they are taken as relative, and the "
              "noise's level comes from the pixels");
    return true;
}

/* Of one row. */
struct row_figures {
    double sky;
    double sigma; /* its median */
    double peak;
    double peak_sigma;
};

static struct row_figures measure_row(double *pixels, double *sigmas, int64_t width) {
    struct row_figures figures = {NAN, NAN, -INFINITY, NAN};
    for (int64_t x = 0; x < width; x++) {
        if (pixels[x] > figures.peak) {
            figures.peak = pixels[x];
            figures.peak_sigma = sigmas[x];
        }
    }
    const struct row_medians medians = noise_map_row_medians(pixels, sigmas, width);
    figures.sky = medians.value;
    figures.sigma = medians.sigma;
    return figures;
}

/* Returns how many rows have any pixel. */
static size_t measure_rows(const struct image_plan *plan, struct row_figures *rows,
                           nshmc_error *error) {
    const int64_t width = plan->source->width;
    const int64_t count = int_min(plan->source->height, MOST_ROWS);
    double *lines = memory_alloc(2 * width, sizeof *lines, error);
    const struct share share = comm_share(plan->comm, count);
    for (int64_t i = share.first; i < share.end; i++) {
        const int64_t y = int_share_start(plan->source->height, i, count);
        if (source_read(&plan->masked, y, 1, lines, error) ||
            source_read(&plan->sigmas, y, 1, lines + width, error))
            break;
        rows[i] = measure_row(lines, lines + width, width);
    }
    free(lines);
    if (comm_agree(plan->comm, error))
        return 0;
    comm_sum(plan->comm, (double *)rows, count * (int64_t)(sizeof *rows / sizeof(double)));
    size_t kept = 0;
    for (int64_t i = 0; i < count; i++)
        if (!isnan(rows[i].sky))
            rows[kept++] = rows[i];
    return kept;
}

/* At the peaks that should have at least twice the sky's variance, most have hardly more. */
static bool lacks_shot_noise(const struct row_figures *rows, size_t count, double slope) {
    int sources = 0;
    int lacking = 0;
    for (const struct row_figures *row = rows; row < rows + count; row++) {
        const double expected = slope * (row->peak - row->sky) / pow(row->sigma, 2);
        sources += expected > 1;
        lacking += expected > 1 && pow(row->peak_sigma / row->sigma, 2) < 1.2;
    }
    return sources >= FEWEST_SOURCE_ROWS && 2 * lacking > sources;
}

/* Without a header, a source of 50 sigma is one whose own noise is likely to matter. */
static bool add_shot_noise(struct image_plan *plan, bool relative, nshmc_error *error) {
    enum { STRIDE = sizeof(struct row_figures) / sizeof(double) };
    const struct detector_header *header = &plan->source->detector;
    const double gain = header->rate_gain > 0 ? header->rate_gain : header->gain;
    const bool can_add = gain > 0 && plan->source->planes == 1;
    if (!can_add && !relative)
        return false;
    struct row_figures rows[MOST_ROWS] = {0};
    double column[MOST_ROWS];
    const size_t count = measure_rows(plan, rows, error);
    if (count == 0)
        return false;
    for (size_t i = 0; i < count; i++)
        column[i] = rows[i].sigma;
    const double sigma = gsl_stats_median(column, 1, count);
    const double slope =
        can_add ? 1 / (gain * correlation_sharing(noise_correlation_of(plan, 0))) : sigma / 50;
    if (!lacks_shot_noise(rows, count, slope))
        return false;
    if (plan->observation.noise_kind != MAP_WEIGHT) {
        warning_send(LISTENER(&plan->asked),
                     "the noise map leaves out the sources' own shot noise, by the gain in the "
                     "header, so the error bars of bright ones may be far too narrow; to have it "
                     "added, give the inverse variances as a --weight-map");
        return false;
    }
    if (!can_add) {
        warning_send(LISTENER(&plan->asked),
                     "the weights leave out the sources' own shot noise, so the error bars of "
                     "bright ones may be far too narrow; give one plane with EXPTIME and BUNIT, or "
                     "GAIN, in its header, or a --noise-map that includes it");
        return false;
    }
    plan->map_amendment.pixels = plan->source;
    plan->map_amendment.sky = gsl_stats_median(&rows->sky, STRIDE, count);
    plan->map_amendment.doubling = sigma * sigma / slope;
    note_send(LISTENER(&plan->asked),
              "the weights leave out the sources' own shot noise, so that is added, for %.5g "
              "electrons to a unit by the header's %s",
              gain, header->rate_gain > 0 ? "EXPTIME and BUNIT" : header->gain_key);
    return true;
}

bool map_meaning_settle(struct image_plan *plan, struct measurement *measured, nshmc_error *error) {
    const bool relative = scale_map(plan, &measured->noise);
    for (int64_t p = 0; p < plan->source->planes; p++)
        measured[p].noise.sigma /= plan->map_amendment.factor;
    return plan->method > METHOD_1_1 && !plan->source->colour &&
           add_shot_noise(plan, relative, error);
}
