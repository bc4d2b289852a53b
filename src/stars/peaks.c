#include "stars/peaks.h"

#include "linop/matrix.h"

#include <stdlib.h>

enum { MOST_REACH = 32 };

/* A Gaussian loses a few percent against the PSF itself, and is separable. */
static void smooth(const struct raster *values, const struct raster *spare, double fwhm) {
    const struct window all = values->window;
    const int64_t reach = (int64_t)fmin(1.1 * fwhm + 1, MOST_REACH);
    raster_clear(spare, all);
    for (int pass = 0; pass < 2; pass++) {
        double weights[MOST_REACH + 1];
        for (int64_t i = 0; i <= reach; i++)
            weights[i] = exp(-pow(shape_inverse_width(fwhm) * (double)i, 2));
        if (pass)
            raster_clear(values, all);
        for (int64_t y = all.y; y < all.y + all.height; y++) {
            for (int64_t i = -reach; i <= reach; i++) {
                if (pass == 0 && y + i >= all.y && y + i < all.y + all.height)
                    vector_add(all.width, weights[llabs(i)], raster_at(values, y + i, all.x),
                               raster_at(spare, y, all.x));
                else if (pass == 1 && llabs(i) < all.width)
                    vector_add(all.width - llabs(i), weights[llabs(i)],
                               raster_at(spare, y, all.x + int_max(i, 0)),
                               raster_at(values, y, all.x + int_max(-i, 0)));
            }
        }
    }
}

static bool is_highest(const struct raster *map, int64_t y, int64_t x, int64_t reach) {
    const double own = *raster_at(map, y, x);
    const struct window around =
        window_overlap(map->window, window_around((double)x, (double)y, reach));
    EACH_IN_BOX (j, i, around) {
        const double other = *raster_at(map, j, i);
        if (other > own || (other == own && (j < y || (j == y && i < x))))
            return false;
    }
    return true;
}

static int brightest_first(const void *left, const void *right) {
    const struct peak *a = left;
    const struct peak *b = right;
    return a->flux != b->flux ? compare_reals(b->flux, a->flux)
           : a->y != b->y     ? compare_reals((double)a->y, (double)b->y)
                              : compare_reals((double)a->x, (double)b->x);
}

struct peak *peaks_find(const struct scene *scene, double threshold, int64_t *count) {
    const struct cutout *cutout = &scene->cutout;
    const struct profile *profile = scene->settings.profile;
    const struct window all = scene->sky.window;
    const struct raster *ratios = &scene->work[0];
    const struct raster *precisions = &scene->work[1];
    EACH_IN_BOX (y, x, all) {
        const double predicted = *raster_at(&cutout->predicted, y, x);
        const double precision = cutout_precision(cutout, y, x, predicted);
        *raster_at(precisions, y, x) = precision;
        *raster_at(ratios, y, x) = precision * (*raster_at(&cutout->datum, y, x) - predicted);
    }
    smooth(ratios, &scene->work[2], 1.1 * profile->fwhm);
    smooth(precisions, &scene->work[2], 1.1 * profile->fwhm / M_SQRT2);
    EACH_IN_BOX (y, x, all)
        *raster_at(ratios, y, x) /= sqrt(*raster_at(precisions, y, x) + 1e-300);
    /* No two are neighbours, so the spare raster has room for them. */
    struct peak *peaks = (struct peak *)scene->work[2].values;
    const int64_t room = raster_length(all) * (int64_t)sizeof(double) / (int64_t)sizeof *peaks;
    *count = 0;
    EACH_IN_BOX (y, x, all)
        if (*raster_at(ratios, y, x) >= threshold && *count < room &&
            is_highest(ratios, y, x, int_max(1, llround(0.45 * profile->fwhm))))
            peaks[(*count)++] = (struct peak){
                x, y,
                *raster_at(ratios, y, x) / sqrt(*raster_at(precisions, y, x)) / profile->peak};
    qsort(peaks, (size_t)*count, sizeof *peaks, brightest_first);
    return peaks;
}
