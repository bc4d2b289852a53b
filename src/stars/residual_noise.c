#include "stars/residual_noise.h"

#include "linop/matrix.h"

enum { TERMS = 3, FEWEST_SQUARES = 12 };

/* The squares overlap, and their mean size is less efficient than their mean square. */
static const double SQUARES_FOR_A_SAMPLE = 2.6, LEAST_ERROR = 0.04;

/* Cosmic rays and other defects in the sky would count far beyond their number. */
static const double MOST_SIGMAS_OF_SKY = 10;

/* The mixed difference of 2 x 2 residuals, which a smooth misfit hardly changes. */
static void add_square(const struct scene *scene, struct window square,
                       struct residual_tally *tally) {
    const struct cutout *cutout = &scene->cutout;
    double residual = 0;
    double level = 0;
    double light = 0;
    EACH_IN_BOX (y, x, square) {
        const double predicted = *raster_at(&cutout->predicted, y, x);
        const double gap = *raster_at(&cutout->datum, y, x) - predicted;
        residual += *raster_at(&cutout->weight, y, x) > 0 ? ((y + x) % 2 ? gap : -gap) / 2 : NAN;
        level += predicted / 4;
        light += (predicted - *raster_at(&scene->sky, y, x)) / 4;
    }
    const double rank = light > 4 * scene->noise ? log(light / scene->noise) : 0;
    struct residual_bin *bin = &tally->bins[(int)fmin(rank, NOISE_BINS - 1)];
    if (isnan(residual) || (rank == 0 && fabs(residual) > MOST_SIGMAS_OF_SKY * scene->noise))
        return;
    bin->count++;
    bin->level += level;
    bin->light_squared += light * light;
    bin->size += fabs(residual);
}

struct residual_tally residual_tally_of(const struct scene *scene, struct window core) {
    struct residual_tally tally = {.pixels = (double)(core.height * core.width)};
    for (const struct object *own = scene->objects; own < scene->objects + scene->count; own++)
        if (window_holds(core, own->values[STAR_X], own->values[STAR_Y], 0))
            tally.star_area += scene->settings.profile->area;
    EACH_IN_BOX (j, i, ((struct window){core.y, core.x, core.height - 1, core.width - 1}))
        add_square(scene, (struct window){j, i, 2, 2}, &tally);
    return tally;
}

static double variance_of(const struct residual_bin *bin) {
    return M_PI_2 * pow(bin->size / bin->count, 2);
}

static double error_of(const struct residual_bin *bin) {
    return hypot(LEAST_ERROR, sqrt(2 * SQUARES_FOR_A_SAMPLE / bin->count));
}

/* Leaves the coefficients, and returns the error of the second. Each bin is weighed by the last
 * fit, since its own variance would favour those that are low. */
static double solve(const struct residual_tally *tally, double level, int terms, bool first,
                    double fit[TERMS]) {
    double memory[TERMS * MATRIX_BLOCK] = {0};
    struct matrix normal = {memory, terms, terms, MATRIX_FULL};
    double sums[TERMS] = {0};
    int used = 0;
    for (const struct residual_bin *bin = tally->bins; bin < tally->bins + NOISE_BINS; bin++) {
        if (bin->count < FEWEST_SQUARES)
            continue;
        const double row[TERMS] = {1, bin->level / bin->count - level,
                                   bin->light_squared / bin->count};
        const double expected =
            first ? variance_of(bin) : fmax(vector_dot(TERMS, fit, row), variance_of(bin) / 2);
        const double weight = pow(expected * error_of(bin), -2);
        for (int i = 0; i < terms; i++) {
            vector_add(terms, weight * row[i], row, matrix_row(&normal, i));
            sums[i] += weight * row[i] * variance_of(bin);
        }
        used++;
    }
    double unit[TERMS] = {0, 1, 0};
    if (used < TERMS || !matrix_factor(&normal))
        return INFINITY;
    matrix_solve(&normal, false, sums);
    matrix_solve(&normal, true, sums);
    matrix_solve(&normal, false, unit);
    for (int i = 0; i < TERMS; i++)
        fit[i] = sums[i];
    return sqrt(vector_dot(terms, unit, unit));
}

struct residual_noise residual_noise_fit(const struct residual_tally *tally) {
    const struct residual_bin *sky = tally->bins;
    struct residual_noise noise = {.variance = NAN, .slope_error = INFINITY};
    if (sky->count < 100 || !(sky->size > 0))
        return noise;
    noise = (struct residual_noise){sky->level / sky->count, variance_of(sky),
                                    .relative_error = error_of(sky)};
    double fit[TERMS] = {0};
    for (int pass = 0; pass < 2; pass++)
        noise.slope_error = solve(tally, noise.level, TERMS, pass == 0, fit);
    /* An error of the PSF that is not plainly there is left out, which steadies the slope. */
    double line[TERMS] = {0};
    double line_error = INFINITY;
    for (int pass = 0; pass < 2; pass++)
        line_error = solve(tally, noise.level, TERMS - 1, pass == 0, line);
    const bool is_straight =
        line[1] - fit[1] < 2 * sqrt(fmax(0, pow(noise.slope_error, 2) - pow(line_error, 2)));
    noise.slope = is_straight ? line[1] : fit[1];
    noise.slope_error = is_straight ? line_error : noise.slope_error;
    return noise;
}
