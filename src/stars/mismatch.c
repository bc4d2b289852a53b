#include "stars/mismatch.h"

#include <gsl/gsl_statistics_double.h>

static const double MOST_MISMATCH = 0.3;

/* By how many standard deviations chi-squared is too large under that mismatch, over the pixels
 * where the star is brighter than its neighbours. */
static double excess_under(const struct scene *scene, const struct object *star, double mismatch) {
    const struct profile *profile = scene->settings.profile;
    const struct cutout *cutout = &scene->cutout;
    const struct window box =
        window_overlap(scene->sky.window, window_around(star->values[STAR_X], star->values[STAR_Y],
                                                        llround(2 * profile->fwhm)));
    double count = 0;
    double squares = 0;
    EACH_IN_BOX (y, x, box) {
        const double predicted = *raster_at(&cutout->predicted, y, x);
        const double precision = cutout_precision(cutout, y, x, predicted);
        const double light = profile_envelope_at(profile, star->values, y, x);
        if (precision == 0 || 2 * light < predicted - *raster_at(&scene->sky, y, x) ||
            MOST_MISMATCH * light * sqrt(precision) < 2)
            continue;
        count++;
        squares += pow(*raster_at(&cutout->datum, y, x) - predicted, 2) /
                   (1 / precision + pow(mismatch * light, 2));
    }
    return count < 6 ? 0 : (cbrt(squares / count) - 1) * sqrt(4.5 * count);
}

double mismatch_find(const struct scene *scene, const struct object *star) {
    if (excess_under(scene, star, 0) < 4)
        return 0;
    double mismatch = 1e-4;
    while (mismatch < MOST_MISMATCH && excess_under(scene, star, mismatch) > 0)
        mismatch *= 1.2;
    return mismatch;
}

double mismatch_typical(const struct scene *scene) {
    enum { MOST = 9 };
    const struct profile *profile = scene->settings.profile;
    double found[MOST];
    size_t count = 0;
    raster_copy(&scene->cutout.weight, &scene->given_weight, scene->sky.window);
    for (double below = INFINITY; count < MOST;) {
        const struct object *next = NULL;
        for (const struct object *own = scene->objects; own < scene->objects + scene->count; own++)
            if (!own->extended && own->values[STAR_FLUX] < below &&
                (!next || own->values[STAR_FLUX] > next->values[STAR_FLUX]))
                next = own;
        if (!next || next->values[STAR_FLUX] * profile->peak < 50 * scene->noise)
            break;
        below = next->values[STAR_FLUX];
        found[count++] = mismatch_find(scene, next);
    }
    return count ? gsl_stats_select(found, 1, count, count / 4) : INFINITY;
}

void mismatch_allow(const struct cutout *cutout, const struct profile *profile,
                    const double star[STAR_VALUES], double mismatch, struct window box) {
    box = mismatch > 0 ? window_overlap(box, cutout->weight.window) : (struct window){0};
    EACH_IN_BOX (y, x, box)
        cutout_add_variance(cutout, y, x,
                            pow(mismatch * profile_envelope_at(profile, star, y, x), 2));
}
