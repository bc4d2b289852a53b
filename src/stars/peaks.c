#include "stars/peaks.h"

#include "linop/matrix.h"

#include <gsl/gsl_statistics_double.h>
#include <stdlib.h>

enum { MOST_REACH = 32 };
enum { RATIOS, PRECISIONS, SPARE, WIDE_RATIOS }; /* of the scene's work */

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

/* The signal-to-noise ratio of a Gaussian at each pixel. It leaves the inverse variance of that
 * Gaussian's height among the precisions. */
static void filter(const struct scene *scene, double fwhm, const struct raster *ratios) {
    const struct cutout *cutout = &scene->cutout;
    const struct raster *precisions = &scene->work[PRECISIONS];
    EACH_IN_BOX (y, x, ratios->window) {
        const double predicted = *raster_at(&cutout->predicted, y, x);
        const double precision = cutout_precision(cutout, y, x, predicted);
        *raster_at(precisions, y, x) = precision;
        *raster_at(ratios, y, x) = precision * (*raster_at(&cutout->datum, y, x) - predicted);
    }
    smooth(ratios, &scene->work[SPARE], fwhm);
    smooth(precisions, &scene->work[SPARE], fwhm / M_SQRT2);
    EACH_IN_BOX (y, x, ratios->window)
        *raster_at(ratios, y, x) /= sqrt(*raster_at(precisions, y, x) + 1e-300);
}

static bool is_bare(const struct scene *scene, int64_t y, int64_t x) {
    return *raster_at(&scene->cutout.weight, y, x) > 0 &&
           *raster_at(&scene->cutout.predicted, y, x) - *raster_at(&scene->sky, y, x) <
               scene->noise;
}

/* From the differences of pixels that are a few FWHMs apart, which a wrong sky hardly changes. */
static double find_scatter(const struct scene *scene, const struct raster *ratios, double *values) {
    const int64_t lag = llround(2.5 * scene->settings.profile->fwhm);
    struct window box = ratios->window;
    box.width -= lag;
    size_t count = 0;
    EACH_IN_BOX (y, x, box)
        if ((x + y) % 2 == 0 && is_bare(scene, y, x) && is_bare(scene, y, x + lag))
            values[count++] = fabs(*raster_at(ratios, y, x) - *raster_at(ratios, y, x + lag));
    return count < 200 ? 1 : gsl_stats_select(values, 1, count, count / 2) / (0.6745 * M_SQRT2);
}

struct peaks peaks_find(const struct scene *scene, double threshold) {
    const struct profile *profile = scene->settings.profile;
    const struct window all = scene->sky.window;
    const struct raster *ratios = &scene->work[RATIOS];
    const struct raster *precisions = &scene->work[PRECISIONS];
    filter(scene, PEAKS_WIDE * profile->fwhm, &scene->work[WIDE_RATIOS]);
    filter(scene, 1.1 * profile->fwhm, ratios);
    /* No two are neighbours, so the spare raster has room for them. */
    struct peaks peaks = {(struct peak *)scene->work[SPARE].values, 0,
                          find_scatter(scene, ratios, scene->work[SPARE].values)};
    const int64_t room =
        raster_length(all) * (int64_t)sizeof(double) / (int64_t)sizeof(struct peak);
    EACH_IN_BOX (y, x, all) {
        const double ratio = *raster_at(ratios, y, x);
        if (ratio >= threshold && peaks.count < room &&
            is_highest(ratios, y, x, int_max(1, llround(0.45 * profile->fwhm))))
            peaks.peak[peaks.count++] =
                (struct peak){x, y, ratio / sqrt(*raster_at(precisions, y, x)) / profile->peak,
                              *raster_at(&scene->work[WIDE_RATIOS], y, x) > 1.05 * ratio};
    }
    qsort(peaks.peak, (size_t)peaks.count, sizeof *peaks.peak, brightest_first);
    return peaks;
}
