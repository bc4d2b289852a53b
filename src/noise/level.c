#include "noise/level.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "noise/smooth.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum { FEWEST_PATCHES = 100 }; /* for a sigma within 2% or so */

static bool is_clipped(const struct patch *patch) {
    return patch->lowest + patch->highest > 1;
}

/* Saturation hides noise, so clipped patches count only when there is little else. */
static void drop_noiseless(struct patches *patches) {
    int64_t unclipped = 0;
    for (int64_t i = 0; i < patches->count; i++)
        unclipped += patches->patch[i].flat == 0 && !is_clipped(&patches->patch[i]);
    int64_t kept = 0;
    for (int64_t i = 0; i < patches->count; i++)
        if (patches->patch[i].flat == 0 &&
            (!is_clipped(&patches->patch[i]) || unclipped < FEWEST_PATCHES))
            patches->patch[kept++] = patches->patch[i];
    patches->count = kept;
}

static int by_row(const void *a, const void *b) {
    return compare_reals(((const struct patch *)a)->place[0], ((const struct patch *)b)->place[0]);
}

static int by_column(const void *a, const void *b) {
    return compare_reals(((const struct patch *)a)->place[1], ((const struct patch *)b)->place[1]);
}

/* A stripe gives the same ripple to a whole line of patches, and there is one in most lines; the
 * scene's edges seldom do both. Returns the variance of the offsets, beyond what chance explains.
 */
static double stripe_variance(struct patches patches, int axis, double sigma, double *scratch) {
    qsort(patches.patch, (size_t)patches.count, sizeof *patches.patch, axis ? by_column : by_row);
    int64_t lines = 0;
    for (int64_t first = 0, length = 0; first < patches.count; first += length) {
        const struct patch *line = patches.patch + first;
        double *ripples = scratch + lines;
        for (length = 0;
             first + length < patches.count && line[length].place[axis] == line->place[axis];
             length++)
            ripples[length] = line[length].ripple[axis];
        if (length < 12)
            continue;
        const double median = gsl_stats_median(ripples, 1, (size_t)length);
        for (int64_t i = 0; i < length; i++)
            ripples[i] = fabs(ripples[i] - median);
        const double scatter = 1.48 * gsl_stats_median(ripples, 1, (size_t)length);
        /* The median of n overlapping patches has a variance of about 3 scatter^2 / n. */
        scratch[lines++] = scatter > 1.5 * sigma && scatter > fabs(median) / 3
                               ? 0
                               : median * median - 2 * 3 * scatter * scatter / (double)length;
    }
    const double median_of_a_square = 0.455;
    return lines < 12 ? 0
                      : fmax(0, gsl_stats_median(scratch, 1, (size_t)lines)) / median_of_a_square /
                            patches.side;
}

static double plain_variance(struct patches patches, double *scratch) {
    return smooth_variance(patches, smooth_choose(patches, FEWEST_PATCHES, scratch), PATCH_HIGH,
                           scratch);
}

static void judge(struct patches patches, double *scratch, struct noise_level *level) {
    const int64_t smooth = smooth_choose(patches, FEWEST_PATCHES, scratch);
    level->low_over_high = sqrt(smooth_variance(patches, smooth, PATCH_HIGH, scratch) /
                                smooth_variance(patches, smooth, PATCH_HIGHEST, scratch));
    const double chance = sqrt(4 / (patches.terms[PATCH_HIGHEST] * (double)smooth));
    level->colour = fmax(0, fabs(2 * log(level->low_over_high)) - 1.5 * chance);
    level->relative_error = hypot(level->relative_error, level->colour);
    patches_sort_by_brightness(patches);
    struct patches dark = patches;
    struct patches bright = patches;
    dark.count = bright.count = patches.count / 4;
    bright.patch += patches.count - bright.count;
    level->bright_over_dark = sqrt(plain_variance(bright, scratch) / plain_variance(dark, scratch));
}

struct noise_level noise_level_estimate(struct patches patches, bool extrapolate,
                                        nshmc_error *error) {
    struct noise_level level = NOISE_LEVEL_NONE;
    drop_noiseless(&patches);
    double *scratch = patches.count ? memory_alloc(patches.count, sizeof *scratch, error) : NULL;
    if (!scratch)
        return level;
    if (extrapolate) {
        const struct smooth_fit fit =
            smooth_extrapolate(patches, int_min(FEWEST_PATCHES, 1 + patches.count / 3), scratch);
        level.sigma = sqrt(fit.variance);
        level.relative_error = fit.error;
    } else {
        level.sigma = sqrt(plain_variance(patches, scratch));
    }
    if (level.sigma < 1e-12) { /* the rounding of a noise-free ramp */
        level = NOISE_LEVEL_NONE;
    } else if (patches.terms[PATCH_HIGH] >= 4) {
        for (int axis = 0; axis < 2; axis++)
            level.stripes[axis] =
                sqrt(stripe_variance(patches, axis, level.sigma, scratch)) / level.sigma;
        if (patches.count >= INT64_C(8) * FEWEST_PATCHES)
            judge(patches, scratch, &level);
    }
    free(scratch);
    return level;
}
