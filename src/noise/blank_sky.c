#include "noise/blank_sky.h"

#include "base/numbers.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

enum { ROUNDS = 4, MOST_SAMPLED = 4096 };
enum { BLANK, ROUGHNESS, LEVEL, NOISE, SMOOTH, SOURCES, WEIGHTS, SPARE, ARRAYS };

/* Sources are looked for in means under two boxes of each radius. */
static const struct scale {
    int radius;
    double sigmas;
    int growth;
} scales[] = {{1, 4, 2}, {3, 3.5, 4}};

struct sky {
    int64_t height;
    int64_t width;
    int64_t count;
    double *of[ARRAYS];
};

int64_t blank_sky_scratch(int side) {
    return (int64_t)ARRAYS * side * side;
}

/* The sums over squares, with zeros beyond the edges. */
static void box(const struct sky *sky, int radius, double *values) {
    const int64_t width = sky->width;
    double sums[WINDOW_SIDE] = {0};
    for (int64_t y = -radius; y < sky->height; y++) {
        for (int64_t x = 0; x < width && y + radius < sky->height; x++)
            sums[x] += values[(y + radius) * width + x];
        for (int64_t x = 0; x < width && y > radius; x++)
            sums[x] -= values[(y - radius - 1) * width + x];
        double sum = 0;
        for (int64_t x = -radius; x < width && y >= 0; x++) {
            sum += (x + radius < width ? sums[x + radius] : 0) -
                   (x > radius ? sums[x - radius - 1] : 0);
            sky->of[SPARE][y * width + int_max(0, x)] = sum;
        }
    }
    memcpy(values, sky->of[SPARE], (size_t)sky->count * sizeof *values);
}

/* Of the values that are not NaN, where `used` is not 0; it may be NULL. NaN if there are none. */
static void local_mean(const struct sky *sky, const double *values, const double *used, int radius,
                       double *mean) {
    double *weights = sky->of[WEIGHTS];
    for (int64_t i = 0; i < sky->count; i++) {
        weights[i] = !isnan(values[i]) && (!used || used[i] != 0);
        mean[i] = weights[i] != 0 ? values[i] : 0;
    }
    for (int pass = 0; pass < 2; pass++) {
        box(sky, radius, mean);
        box(sky, radius, weights);
    }
    const double fewest = 1e-3 * pow(2 * radius + 1, 4);
    for (int64_t i = 0; i < sky->count; i++)
        mean[i] = weights[i] > fewest ? mean[i] / weights[i] : NAN;
}

/* Leaves a sample of the blank pixels' values in the spare array, and returns their number. */
static size_t sample_blank(const struct sky *sky, const double *values) {
    size_t count = 0;
    for (int64_t i = 0; i < sky->count; i += sky->count / MOST_SAMPLED | 1)
        if (sky->of[BLANK][i] != 0 && !isnan(values[i]))
            sky->of[SPARE][count++] = values[i];
    return count;
}

static double spread_of(const struct sky *sky, const double *values) {
    const size_t count = sample_blank(sky, values);
    return count ? gsl_stats_mad(sky->of[SPARE], 1, count, sky->of[WEIGHTS]) : 0;
}

static void find_noise(const struct sky *sky, const double *pixels) {
    double *const *of = sky->of;
    local_mean(sky, of[ROUGHNESS], of[BLANK], BACKGROUND_RADIUS, of[LEVEL]);
    local_mean(sky, pixels, of[BLANK], BACKGROUND_RADIUS, of[NOISE]);
    for (int64_t i = 0; i < sky->count; i++)
        of[NOISE][i] = of[LEVEL][i] > 0 ? (pixels[i] - of[NOISE][i]) / of[LEVEL][i] : NAN;
}

/* Until bright sources are out of the background, what lies around them seems dark. */
static void leave_out_sources(const struct sky *sky, bool dark_too) {
    double *const *of = sky->of;
    double spread = INFINITY;
    double *left = of[LEVEL]; /* 1 until a scale finds a source; LEVEL is free by now */
    for (int64_t i = 0; i < sky->count; i++)
        left[i] = !isnan(of[NOISE][i]);
    for (const struct scale *scale = scales; scale < scales + COUNT_OF(scales); scale++) {
        local_mean(sky, of[NOISE], left, scale->radius, of[SMOOTH]);
        /* Noise falls under a wider mean, and the background's structure does not. */
        spread = fmin(spread_of(sky, of[SMOOTH]), 0.6 * spread);
        for (int64_t i = 0; i < sky->count; i++)
            of[SOURCES][i] = left[i] != 0 && (dark_too ? fabs(of[SMOOTH][i]) : of[SMOOTH][i]) >
                                                 scale->sigmas * spread;
        box(sky, scale->growth, of[SOURCES]);
        for (int64_t i = 0; i < sky->count; i++)
            left[i] *= of[SOURCES][i] == 0;
    }
    memcpy(of[BLANK], left, (size_t)sky->count * sizeof *left);
}

/* The size of the Laplacian, which a smooth background does not change. A constant area has none.
 */
static void find_roughness(const struct sky *sky, double *pixels) {
    const int64_t width = sky->width;
    for (int64_t y = 0; y < sky->height; y++) {
        for (int64_t x = 0; x < width; x++) {
            const double *at = pixels + y * width + x;
            const bool inner = y > 0 && y + 1 < sky->height && x > 0 && x + 1 < width;
            sky->of[ROUGHNESS][at - pixels] =
                inner ? fabs(4 * *at - at[-1] - at[1] - at[-width] - at[width]) : NAN;
        }
    }
    local_mean(sky, sky->of[ROUGHNESS], NULL, 1, sky->of[SMOOTH]);
    const double spread = spread_of(sky, pixels);
    for (int64_t i = 0; i < sky->count; i++)
        if (sky->of[SMOOTH][i] <= 1e-9 * spread)
            pixels[i] = sky->of[ROUGHNESS][i] = NAN;
}

static void add_steps(struct noise_window window, struct blank_tally *tally) {
    const int64_t width = window.width;
    for (int64_t y = 0; y + 4 < window.height; y++) {
        for (int64_t x = 0; x + 4 < width; x++) {
            const double *a = window.values + y * width + x;
            const double *b = a + 3 * width + 3;
            const double sum = a[0] + a[1] + a[width] + a[width + 1];
            const double step = sum - (b[0] + b[1] + b[width] + b[width + 1]);
            if (isnan(step))
                continue;
            tally->sum_moments[0] += sum * sum;
            tally->sum_moments[1] += sum * sum * sum;
            tally->step_moments[0]++;
            tally->step_moments[1] += step * step;
            tally->step_moments[2] += step * step * step * step;
        }
    }
}

static struct sky sky_make(struct noise_window window, double *scratch) {
    struct sky sky = {window.height, window.width, .count = (int64_t)window.height * window.width};
    for (int i = 0; i < ARRAYS; i++)
        sky.of[i] = scratch + i * sky.count;
    for (int64_t i = 0; i < sky.count; i++)
        sky.of[BLANK][i] = 1;
    return sky;
}

void blank_sky_keep_plainest(struct noise_window difference, const double *sum, double *scratch) {
    const struct sky sky = sky_make(difference, scratch);
    double *const *of = sky.of;
    local_mean(&sky, sum, NULL, 1, of[SMOOTH]);
    for (int64_t i = 0; i < sky.count; i++)
        of[ROUGHNESS][i] = fabs(sum[i] - of[SMOOTH][i]);
    local_mean(&sky, of[ROUGHNESS], NULL, 4, of[LEVEL]);
    const size_t count = sample_blank(&sky, of[LEVEL]);
    const double median = count ? gsl_stats_median(of[SPARE], 1, count) : 0;
    for (int64_t i = 0; i < sky.count; i++)
        if (of[LEVEL][i] > median)
            difference.values[i] = NAN;
}

void blank_sky_isolate(struct noise_window window, double *scratch, struct blank_tally *tally) {
    const struct sky sky = sky_make(window, scratch);
    find_roughness(&sky, window.values);
    for (int round = 0; round < ROUNDS; round++) {
        find_noise(&sky, window.values);
        leave_out_sources(&sky, 2 * round >= ROUNDS);
    }
    find_noise(&sky, window.values);
    const double hot = 6 * spread_of(&sky, sky.of[NOISE]);
    double blank = 0;
    for (int64_t i = 0; i < sky.count; i++) {
        const bool kept = sky.of[BLANK][i] != 0 && fabs(sky.of[NOISE][i]) < hot;
        tally->pixels += !isnan(window.values[i]);
        blank += kept;
        window.values[i] = kept ? sky.of[NOISE][i] : NAN;
    }
    const size_t count = sample_blank(&sky, sky.of[LEVEL]);
    if (count > 0) {
        const double level = gsl_stats_median(sky.of[SPARE], 1, count);
        tally->unevenness += blank * spread_of(&sky, sky.of[LEVEL]) / level;
    }
    tally->blank += blank;
    add_steps(window, tally);
}

/* The weights g of the background along one axis. */
static double background_weight(int lag) {
    const struct axis_filter one_box = {FILTER_MEAN, 2 * BACKGROUND_RADIUS + 1, 0};
    return axis_filter_overlap(one_box, lag) / one_box.length;
}

static double background_overlap(int lag) {
    double sum = 0;
    for (int i = -2 * BACKGROUND_RADIUS; i <= 2 * BACKGROUND_RADIUS; i++)
        sum += background_weight(i) * background_weight(i + lag);
    return sum;
}

/* The noise is filtered by 1 - g, and so its covariance by 1 - 2 g + g * g. */
double blank_sky_loss(int dy, int dx) {
    return 2 * background_weight(dy) * background_weight(dx) -
           background_overlap(dy) * background_overlap(dx);
}
