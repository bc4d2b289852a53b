#include "model/noise_level.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "model/patches.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

enum {
    FEWEST_PATCHES = 100,  /* for a sigma within 2% or so */
    SMOOTHEST_ONE_IN = 50, /* always used, however textured */
};

static int compare(double a, double b) {
    return (a > b) - (a < b);
}

static int by_roughness(const void *a, const void *b) {
    return compare(((const struct patch *)a)->power[PATCH_LOW],
                   ((const struct patch *)b)->power[PATCH_LOW]);
}

static int by_brightness(const void *a, const void *b) {
    return compare(((const struct patch *)a)->brightness, ((const struct patch *)b)->brightness);
}

static void drop_incomplete(struct patches *patches) {
    int64_t kept = 0;
    for (int64_t i = 0; i < patches->count; i++)
        if (!isnan(patches->patch[i].brightness))
            patches->patch[kept++] = patches->patch[i];
    patches->count = kept;
}

/* The largest of which enough are whole. */
static struct patches measure_whole(const struct image_source *source, struct survey survey,
                                    MPI_Comm comm, nshmc_error *error) {
    struct patches patches = {0};
    for (int side = PATCHES_LARGEST; side >= 2; side /= 2) {
        free(patches.patch);
        if (patches_measure(source, survey, side, comm, &patches, error))
            break;
        const int64_t all = patches.count;
        drop_incomplete(&patches);
        if (patches.count >= int_min(all / 4, INT64_C(8) * FEWEST_PATCHES) && patches.count > 0)
            break;
    }
    return patches;
}

/* Saturation hides noise, so clipped patches count only when there is little else. */
static void drop_noiseless(struct patches *patches) {
    int64_t unclipped = 0;
    for (int64_t i = 0; i < patches->count; i++)
        unclipped += patches->patch[i].flat == 0 && patches->patch[i].clipped == 0;
    int64_t kept = 0;
    for (int64_t i = 0; i < patches->count; i++)
        if (patches->patch[i].flat == 0 &&
            (patches->patch[i].clipped == 0 || unclipped < FEWEST_PATCHES))
            patches->patch[kept++] = patches->patch[i];
    patches->count = kept;
}

/* The variance of white noise whose median power in a band is that of the first `count` patches. */
static double band_variance(const struct patches *patches, int64_t count, enum patch_band band,
                            double *scratch) {
    for (int64_t i = 0; i < count; i++)
        scratch[i] = patches->patch[i].power[band];
    const double terms = patches->terms[band];
    return gsl_stats_median(scratch, 1, (size_t)count) * terms / gsl_cdf_chisq_Pinv(0.5, terms);
}

/* Sorts the patches, and counts those to use: the smoothest few, and then any others whose low
 * frequencies are no stronger than that much noise would make them. */
static int64_t choose_smooth(struct patches *patches, double *scratch) {
    qsort(patches->patch, (size_t)patches->count, sizeof *patches->patch, by_roughness);
    int64_t count =
        int_min(patches->count, int_max(FEWEST_PATCHES, patches->count / SMOOTHEST_ONE_IN));
    const double variance = band_variance(patches, count, PATCH_HIGH, scratch);
    while (count < patches->count && patches->patch[count].power[PATCH_LOW] <= variance)
        count++;
    return count;
}

static double smooth_variance(struct patches patches, double *scratch) {
    return band_variance(&patches, choose_smooth(&patches, scratch), PATCH_HIGH, scratch);
}

static void judge(struct patches patches, double *scratch, struct noise_level *level) {
    const int64_t smooth = choose_smooth(&patches, scratch);
    const double variance = band_variance(&patches, smooth, PATCH_HIGH, scratch);
    level->sigma = sqrt(variance);
    if (patches.count < INT64_C(8) * FEWEST_PATCHES || patches.terms[PATCH_HIGH] < 4)
        return;
    level->low_over_high = sqrt(variance / band_variance(&patches, smooth, PATCH_HIGHEST, scratch));

    qsort(patches.patch, (size_t)patches.count, sizeof *patches.patch, by_brightness);
    struct patches dark = patches;
    struct patches bright = patches;
    dark.count = bright.count = patches.count / 4;
    bright.patch += patches.count - bright.count;
    level->bright_over_dark =
        sqrt(smooth_variance(bright, scratch) / smooth_variance(dark, scratch));
}

nshmc_status noise_level_estimate(const struct image_source *source, struct survey survey,
                                  MPI_Comm comm, struct noise_level *level, nshmc_error *error) {
    const struct noise_level none = {0, 1, 1};
    *level = none;
    if (survey.lowest == survey.highest)
        return error->status;
    struct patches patches = measure_whole(source, survey, comm, error);
    double *scratch = memory_alloc(patches.count, sizeof *scratch, error);
    if (!comm_agree(comm, error)) {
        drop_noiseless(&patches);
        if (patches.count > 0)
            judge(patches, scratch, level);
        /* This little is the rounding of a noise-free ramp. */
        if (level->sigma < 1e-12)
            *level = none;
        level->sigma *= survey.highest - survey.lowest;
    }
    free(patches.patch);
    free(scratch);
    return error->status;
}
