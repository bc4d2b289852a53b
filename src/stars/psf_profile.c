#include "stars/psf_profile.h"

#include "base/memory.h"
#include "stars/psf_shape.h"

#include <gsl/gsl_statistics_double.h>

enum { SINC_REACH = 8, MOST_WINGS = 64, MOST_ROUGH_RADIUS = 32 };

_Static_assert((int)PSF_FINE_SAMPLES == PROFILE_PHASES, "a fine PSF has a value at each knot");

/* The window is a raised cosine, squared for a long one. */
double windowed_sinc(double distance, int reach) {
    if (fabs(distance) >= reach || distance == 0)
        return distance == 0;
    return sin(M_PI * distance) / (M_PI * distance) *
           pow(cos(M_PI_2 * distance / reach), reach > 4 ? 3 : 2);
}

void psf_find_core(const struct psf *psf, int core[2]) {
    int64_t best = (int64_t)gsl_stats_max_index(psf->values, 1, (size_t)psf_count(psf));
    const int64_t centre = psf->height / 2 * psf->width + psf->width / 2;
    best = psf->values[centre] > 0.8 * psf->values[best] ? centre : best;
    core[0] = (int)(best % psf->width - psf->width / 2);
    core[1] = (int)(best / psf->width - psf->height / 2);
}

/* With the core at (0, 0). */
static struct raster view_of(const struct psf *psf, const int core[2], int64_t phases) {
    return (struct raster){psf->values,
                           {-psf->height / 2 - phases * core[1], -psf->width / 2 - phases * core[0],
                            psf->height, psf->width},
                           psf->width};
}

static double rough_fwhm(const struct raster *pixels) {
    double count = 0;
    EACH_IN_BOX (y, x, pixels->window)
        count += fmax(0, fmin(2 * *raster_at(pixels, y, x) / *raster_at(pixels, 0, 0) - 0.5, 1));
    return 2 * sqrt(count / M_PI);
}

/* Along one line of samples, of which those beyond the ends are 0. */
struct line {
    const double *values;
    int64_t stride;
    int64_t first;
    int64_t length;
};

static double interpolate(struct line line, int knot, const double *kernel) {
    double sum = 0;
    const int64_t near = knot / PROFILE_PHASES;
    for (int64_t i = int_max(line.first, near - SINC_REACH);
         i < int_min(line.first + line.length, near + SINC_REACH + 1); i++)
        sum +=
            kernel[llabs(knot - PROFILE_PHASES * i)] * line.values[(i - line.first) * line.stride];
    return sum;
}

/* The shape, cut off at a window. It is halved on the border, so that its total is the same at
 * every phase. */
static double shape_within(const struct psf_shape *shape, struct window lit, double x, double y) {
    const double share = (window_holds(lit, x, y, 0.1) + window_holds(lit, x, y, -0.1)) / 2.0;
    return share > 0 && shape->values[SHAPE_HEIGHT] != 0 ? share * psf_shape_at(shape, x, y) : 0;
}

/* The shape, and what it leaves of the pixels as a band-limited image. */
static void fill_from_pixels(const struct profile *profile, const struct raster *pixels,
                             const struct psf_shape *shape, bool endless, nshmc_error *error) {
    const int last = profile_last_knot(profile);
    const struct window box = window_overlap(pixels->window, window_around(0, 0, profile->radius));
    const struct raster rest = raster_make(box, error);
    const struct raster rows =
        raster_make((struct window){box.y, -last, box.height, 2L * last + 1}, error);
    double kernel[PROFILE_PHASES * (SINC_REACH + 1)];
    for (size_t i = 0; i < COUNT_OF(kernel); i++)
        kernel[i] = windowed_sinc((double)i / PROFILE_PHASES, SINC_REACH);
    const struct window lit = endless ? window_around(0, 0, profile->radius) : box;
    if (!error->status) {
        EACH_IN_BOX (y, x, box)
            *raster_at(&rest, y, x) =
                *raster_at(pixels, y, x) - shape_within(shape, lit, (double)x, (double)y);
        EACH_IN_BOX (y, x, rows.window)
            *raster_at(&rows, y, x) = interpolate(
                (struct line){raster_at(&rest, y, box.x), 1, box.x, box.width}, (int)x, kernel);
        EACH_KNOT (y, x, last) {
            const struct line column = {raster_at(&rows, box.y, x), rows.stride, box.y, box.height};
            profile->spline[profile_index(profile, y, x)] =
                interpolate(column, y, kernel) +
                shape_within(shape, lit, (double)x / PROFILE_PHASES, (double)y / PROFILE_PHASES);
        }
    }
    free(rest.values);
    free(rows.values);
}

static void fill_from_fine(const struct profile *profile, struct raster fine) {
    const struct window box = window_overlap(
        fine.window, window_around(0, 0, (int64_t)PROFILE_PHASES * profile->radius + 2));
    EACH_IN_BOX (y, x, box)
        profile->spline[profile_index(profile, (int)y, (int)x)] = *raster_at(&fine, y, x);
}

/* A PSF that is cut off while still bright rings when it is shifted. Its profile needs room for the
 * ringing, or its total would change. */
static bool ends_while_bright(const struct raster *pixels) {
    double brightest = 0;
    EACH_IN_BOX (y, x, pixels->window)
        if (!window_holds(window_grow(pixels->window, -1), (double)x, (double)y, 0))
            brightest = fmax(brightest, *raster_at(pixels, y, x));
    return brightest > 0.003 * *raster_at(pixels, 0, 0);
}

nshmc_status profile_from_psf(struct profile *profile, const struct psf *psf,
                              const struct psf_detail *detail, bool rough, nshmc_error *error) {
    int core[2];
    psf_find_core(psf, core);
    const struct raster pixels = view_of(psf, core, 1);
    int64_t radius = int_max(psf->width / 2 + abs(core[0]), //
                             psf->height / 2 + abs(core[1]));
    const struct psf_shape shape = rough || detail->fine.values
                                       ? (struct psf_shape){0}
                                       : psf_shape_fit(&pixels, rough_fwhm(&pixels), error);
    const bool endless = detail->is_moffat && shape.values[SHAPE_HEIGHT] != 0;
    radius = endless ? int_max(radius, int_min(4 * radius, MOST_WINGS))
             : rough ? int_min(radius, MOST_ROUGH_RADIUS)
                     : radius;
    radius += !endless && ends_while_bright(&pixels) ? SINC_REACH - 2 : 0;
    if (profile_init(profile, (int)radius, error))
        return error->status;
    if (detail->fine.values)
        fill_from_fine(profile, view_of(&detail->fine, core, PROFILE_PHASES));
    else
        fill_from_pixels(profile, &pixels, &shape, endless, error);
    if (error->status)
        return error->status;
    profile_interpolate(profile);
    profile_measure(profile);
    return NSHMC_OK;
}

nshmc_status profile_add_to_psf(const struct profile *profile, double flux, const struct psf *psf,
                                nshmc_error *error) {
    const struct raster values = view_of(psf, (int[2]){0}, 1);
    const struct raster image = raster_make(values.window, error);
    if (!image.values)
        return error->status;
    profile_draw(profile, (double[]){flux, 0, 0}, image.window, &image);
    EACH_IN_BOX (y, x, image.window)
        *raster_at(&values, y, x) += *raster_at(&image, y, x);
    free(image.values);
    return error->status;
}
