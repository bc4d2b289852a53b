#include "stars/star.h"

static const double MOST_MISMATCH = 0.3;

double star_envelope(const struct star *star, const struct profile *profile, int64_t y, int64_t x) {
    const double dx = (double)x - star->values[STAR_X];
    const double dy = (double)y - star->values[STAR_Y];
    return fabs(star->values[STAR_FLUX]) * profile_envelope(profile, sqrt(dx * dx + dy * dy));
}

/* Of the pixels that the star outshines its neighbours in, by how many standard deviations their
 * chi-squared is too large under that mismatch. */
static double excess_under(const struct scene *scene, const struct star *star, double mismatch) {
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
        const double light = star_envelope(star, profile, y, x);
        if (precision == 0 || 2 * light < predicted - *raster_at(&scene->sky, y, x) ||
            MOST_MISMATCH * light * sqrt(precision) < 2)
            continue;
        count++;
        squares += pow(*raster_at(&cutout->datum, y, x) - predicted, 2) /
                   (1 / precision + pow(mismatch * light, 2));
    }
    return count < 6 ? 0 : (cbrt(squares / count) - 1) * sqrt(4.5 * count);
}

static double find_mismatch(const struct scene *scene, const struct star *star) {
    if (excess_under(scene, star, 0) < 4)
        return 0;
    double mismatch = 1e-4;
    while (mismatch < MOST_MISMATCH && excess_under(scene, star, mismatch) > 0)
        mismatch *= 1.2;
    return mismatch;
}

struct star star_from_object(const struct scene *scene, const struct object *object) {
    const struct window all = scene->sky.window;
    const double *v = object->values;
    const int64_t y = int_max(all.y, int_min(llround(v[STAR_Y]), all.y + all.height - 1));
    const int64_t x = int_max(all.x, int_min(llround(v[STAR_X]), all.x + all.width - 1));
    struct star star = {
        {v[STAR_FLUX], v[STAR_X], v[STAR_Y]}, (double)object->row,  object->row > 0, object->forced,
        *raster_at(&scene->sky, y, x),        .noise = scene->noise};
    for (const struct object *other = scene->objects; other < scene->objects + scene->count;
         other++)
        star.ground += other->extended ? object_value_at(other, v[STAR_X], v[STAR_Y]) : 0;
    star.mismatch = find_mismatch(scene, &star);
    return star;
}
