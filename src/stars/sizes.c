#include "stars/sizes.h"

#include "base/memory.h"
#include "linop/matrix.h"
#include "stars/peaks.h"
#include "stars/review.h"

#include <gsl/gsl_sort.h>
#include <gsl/gsl_statistics_double.h>
#include <string.h>

enum { ITERATIONS = 10 };

static const double LEAST_RATIO = 5, BRIGHT_RATIO = 15, MOST_MISFIT = 0.15;

/* A frame counts as empty sky if over this share of its pixels is near the sky's level. */
static const double EMPTY_SKY = 0.7;

/* The widening of a point under a PSF that is a little wrong. It may be sharper by more, since
 * nothing real is. */
static const double MOST_WIDENING = 0.15, LEAST_WIDENING = -0.5;

/* A source that is wider than the PSF by this variance, in square pixels, is resolved. */
static const double RESOLVED_VARIANCE = 0.45;

static void measure_shape(const struct scene *scene, const struct fit *point, double *shape) {
    struct fit wide = {1, .has_plane = true};
    *wide.objects =
        object_extend(point->objects, scene->settings.profile, scene->settings.profile->fwhm);
    for (int pass = 0; pass < 2; pass++) {
        fit_prepare(scene, &wide, false);
        fit_run(scene, &wide, ITERATIONS);
    }
    memcpy(shape, wide.objects->values, sizeof wide.objects->values);
}

static struct source_size measure(const struct scene *scene, struct peak peak, bool with_shape) {
    struct fit fit = {1, {peak_object(peak)}, .has_plane = true};
    fit_prepare(scene, &fit, false);
    fit_run(scene, &fit, ITERATIONS);
    const double *v = fit.objects->values;
    struct source_size size = {v[STAR_X], v[STAR_Y], v[STAR_FLUX] / fit.objects->flux_sd,
                               .widening = fit_widening(scene, &fit, false)};
    struct fit pair = fit;
    if (size.widening.gain > pow(LEAST_RATIO, 2) && size.widening.misfit < 3 * MOST_MISFIT &&
        review_add_point(scene, &pair, 1.5 * scene->settings.profile->fwhm)) {
        size.widening = fit_widening(scene, &pair, true);
        size.paired = 1;
    }
    if (with_shape)
        measure_shape(scene, &fit, size.shape);
    return size;
}

/* There are no objects yet, so the PSF's error is taken as a share of the data above the sky. */
static void allow_for_psf_error(const struct scene *scene) {
    EACH_IN_BOX (y, x, scene->sky.window) {
        double *predicted = raster_at(&scene->cutout.predicted, y, x);
        const double sky = *predicted;
        *predicted = fmax(sky, *raster_at(&scene->cutout.datum, y, x));
        cutout_add_variance(&scene->cutout, y, x, pow(0.015 * (*predicted - sky), 2));
        *predicted = sky;
    }
}

int sizes_measure(struct scene *scene, struct window core, bool with_shapes,
                  struct source_size sizes[SIZES_OF_A_SCENE], nshmc_error *error) {
    const struct peaks peaks = peaks_find(scene, LEAST_RATIO);
    int count = 0;
    int tried = 0;
    if (peaks.count == 0 || fit_reserve(scene, error))
        return 0;
    allow_for_psf_error(scene);
    for (const struct peak *peak = peaks.peak;
         peak < peaks.peak + peaks.count && tried < SIZES_OF_A_SCENE; peak++) {
        if (!window_holds(core, (double)peak->x, (double)peak->y, 0))
            continue;
        tried++;
        sizes[count] = measure(scene, *peak, with_shapes);
        count += sizes[count].ratio > 0.8 * LEAST_RATIO && isfinite(sizes[count].widening.mean_sd);
    }
    return count;
}

void sizes_count_sky(const struct scene *scene, struct window core, double counts[2]) {
    double level = 0;
    EACH_IN_BOX (y, x, core)
        level += *raster_at(&scene->sky, y, x) / (double)(core.height * core.width);
    EACH_IN_BOX (y, x, core) {
        if (*raster_at(&scene->cutout.weight, y, x) == 0)
            continue;
        counts[0]++;
        counts[1] += fabs(*raster_at(&scene->cutout.datum, y, x) - level) < 4 * scene->noise;
    }
}

/* In a crowd only the brightest stand out from their neighbours. */
static bool brightest_are_narrow(const struct source_size *sizes, int64_t count, double most) {
    enum { BRIGHTEST = 10 };
    size_t order[BRIGHTEST];
    int narrow = 0;
    if (count < BRIGHTEST)
        return false;
    gsl_sort_largest_index(order, BRIGHTEST, &sizes->ratio, sizeof *sizes / sizeof(double),
                           (size_t)count);
    for (int i = 0; i < BRIGHTEST; i++) {
        const struct widening own = sizes[order[i]].widening;
        narrow += own.mean > -1.5 * MOST_WIDENING && own.mean < most && own.mean_sd < most / 2;
    }
    return 2 * narrow > BRIGHTEST;
}

/* One source that is surely a point will do on an empty sky. In any other frame a tenth of the
 * sources must be points, since a photograph has highlights too. Faint sources are judged together.
 */
bool sizes_show_stars(const struct source_size *sizes, int64_t count, double fwhm,
                      double share_of_sky) {
    const double most = fmin(MOST_WIDENING, RESOLVED_VARIANCE * 8 * M_LN2 / (fwhm * fwhm));
    int64_t certain = 0;
    int64_t possible = 0;
    double sums[2] = {0};
    for (const struct source_size *size = sizes; size < sizes + count; size++) {
        const struct widening own = size->widening;
        /* On an empty sky, what is no wider than the PSF is a point even if it fits badly. */
        const bool is_narrow = share_of_sky > EMPTY_SKY && own.mean + 2.5 * own.mean_sd < most / 5;
        if (!(own.misfit < (is_narrow ? 5 : 1) * MOST_MISFIT) ||
            own.mean + 2.5 * own.mean_sd < LEAST_WIDENING || own.mean - 2.5 * own.mean_sd > most)
            continue;
        certain += own.mean + 2.5 * own.mean_sd < most && own.mean_sd < most / 2 &&
                   hypot(own.plus, own.cross) < 2 * MOST_WIDENING;
        possible++;
        sums[0] += own.mean / pow(own.mean_sd, 2);
        sums[1] += 1 / pow(own.mean_sd, 2);
    }
    if (certain > 0 && (share_of_sky > EMPTY_SKY || 10 * certain >= count ||
                        brightest_are_narrow(sizes, count, most)))
        return true;
    const double mean = sums[0] / sums[1];
    const double sd = 1 / sqrt(sums[1]);
    return 4 * possible >= 3 * count && possible > 0 && mean < most / 3 + 2.5 * sd &&
           mean + 2 * sd < 0.35;
}

static bool is_bright_star(const struct source_size *size) {
    return size->ratio > BRIGHT_RATIO && size->paired == 0 && size->widening.mean_sd < 0.15 &&
           fabs(size->widening.mean) < 0.7;
}

/* Fits a plane to one figure of the widening, twice, the second time without outliers. Returns the
 * plane's range over the stars, or 0 unless its slope is significant. */
static double range_of(const struct source_size *stars, int64_t count, size_t figure,
                       double *work) {
    enum { TERMS = 3 };
    double plane[TERMS] = {0};
    double memory[TERMS * MATRIX_BLOCK];
    double scatter = INFINITY;
    double explained = 0;
    for (int pass = 0; pass < 2; pass++) {
        struct matrix normal = {memset(memory, 0, sizeof memory), TERMS, TERMS, MATRIX_FULL};
        double sums[TERMS] = {0};
        for (int64_t i = 0; i < count; i++) {
            const double terms[TERMS] = {1, stars[i].x, stars[i].y};
            const double value = *(const double *)((const char *)&stars[i].widening + figure);
            for (int j = 0; j < TERMS && !(pass && fabs(work[i]) > 3 * scatter); j++) {
                vector_add(TERMS, terms[j], terms, matrix_row(&normal, j));
                sums[j] += terms[j] * value;
            }
        }
        if (!matrix_factor(&normal))
            return 0;
        matrix_solve(&normal, false, sums);
        explained = hypot(sums[1], sums[2]);
        matrix_solve(&normal, true, sums);
        memcpy(plane, sums, sizeof plane);
        for (int64_t i = 0; i < count; i++)
            work[i] = *(const double *)((const char *)&stars[i].widening + figure) -
                      vector_dot(TERMS, plane, (double[]){1, stars[i].x, stars[i].y});
        scatter = fmax(0.005, gsl_stats_mad(work, 1, (size_t)count, work + count));
    }
    for (int64_t i = 0; i < count; i++)
        work[i] = plane[1] * stars[i].x + plane[2] * stars[i].y;
    return explained > 7 * scatter
               ? gsl_stats_max(work, 1, (size_t)count) - gsl_stats_min(work, 1, (size_t)count)
               : 0;
}

/* A widening is a share of the variance, and so twice that of the width. */
double sizes_variation(const struct source_size *sizes, int64_t count, nshmc_error *error) {
    enum { FEWEST_STARS = 12 };
    static const size_t figures[] = {offsetof(struct widening, mean),
                                     offsetof(struct widening, plus),
                                     offsetof(struct widening, cross)};
    struct source_size *stars = memory_alloc(count, sizeof *stars, error);
    double *work = memory_alloc(2 * count, sizeof *work, error);
    int64_t bright = 0;
    double most = 0;
    for (int64_t i = 0; i < count && !error->status; i++)
        if (is_bright_star(&sizes[i]))
            stars[bright++] = sizes[i];
    for (size_t f = 0; f < COUNT_OF(figures) && bright >= FEWEST_STARS; f++)
        most = fmax(most, range_of(stars, bright, figures[f], work) / 2);
    free(stars);
    free(work);
    return most > 0.04 ? most : 0;
}

static double width_of(const struct source_size *size) {
    const double *v = size->shape;
    const struct object_axes axes = object_axes(
        &(struct object){{0, 0, 0, v[SHAPE_XX], v[SHAPE_XY], v[SHAPE_YY]}, .extended = true});
    const bool usable =
        size->ratio > BRIGHT_RATIO && axes.minor > 1.1 && axes.major < 2.5 * axes.minor;
    return usable ? sqrt(axes.major * axes.minor) : NAN;
}

/* Stars are the narrowest cluster among the widths; galaxies and blends are wider, and spread out.
 */
int64_t sizes_common_shape(const struct source_size *sizes, int64_t count, struct object *shape,
                           nshmc_error *error) {
    const double spread = 1.2;
    double *values = memory_alloc(count, sizeof *values, error);
    size_t usable = 0;
    for (int64_t i = 0; values && i < count; i++)
        if (!isnan(width_of(&sizes[i])))
            values[usable++] = width_of(&sizes[i]);
    if (usable > 0)
        gsl_sort(values, 1, usable);
    size_t most = 0;
    double least = 0;
    for (size_t i = 0, end = 0; i < usable; i++) {
        while (end < usable && values[end] < spread * values[i])
            end++;
        if (end - i > (values[i] < spread * least ? most : 3 * most)) {
            most = end - i;
            least = values[i];
        }
    }
    *shape = (struct object){.extended = true};
    for (int v = SHAPE_XX; v <= SHAPE_YY && most > 0; v++) {
        size_t used = 0;
        for (int64_t i = 0; i < count; i++)
            if (width_of(&sizes[i]) >= least && width_of(&sizes[i]) < spread * least)
                values[used++] = sizes[i].shape[v];
        shape->values[v] = gsl_stats_median(values, 1, used);
    }
    free(values);
    return (int64_t)most;
}
