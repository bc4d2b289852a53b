#include "stars/fit.h"

#include "base/memory.h"
#include "linop/matrix.h"

#include <string.h>

enum { PLANE = 3, WIDENINGS = 3, MOST_COLUMNS = FIT_MOST * OBJECT_VALUES + PLANE + WIDENINGS };
enum { PADDED = 64, MOST_SIDE = 144 };

/* The scene's memory for fits is a row of rasters. */
enum { BASE, MODEL, ROOT_PRECISION, RESIDUAL, COLUMNS, RASTERS = COLUMNS + MOST_COLUMNS + 3 };

_Static_assert((int)MOST_COLUMNS <= PADDED && PADDED % MATRIX_BLOCK == 0, "raise PADDED");

/* The normal equations, of Fisher's information and the energy's slope downhill. */
struct normal {
    int count;
    double information[MOST_COLUMNS][PADDED]; /* its lower triangle */
    double downhill[MOST_COLUMNS];
    double memory[MOST_COLUMNS * PADDED];
    struct matrix factor;
};

nshmc_status fit_reserve(struct scene *scene, nshmc_error *error) {
    const int64_t side = (int64_t)fmin(18 * scene->settings.profile->fwhm + 8, MOST_SIDE);
    if (side == scene->fit_side)
        return error->status;
    free(scene->fit_memory);
    scene->fit_side = side;
    scene->fit_memory = memory_alloc(RASTERS * side * side + RASTER_SLACK, sizeof(double), error);
    return error->status;
}

static int64_t pixels_of(const struct fit *fit) {
    return fit->box.height * fit->box.width;
}

static struct raster raster_of(const struct scene *scene, const struct fit *fit, int index) {
    return (struct raster){scene->fit_memory + index * pixels_of(fit), fit->box, fit->box.width};
}

/* It grows until it has the wings of a saturated star. */
static struct window box_of(const struct scene *scene, const struct object *object) {
    const double width = object_width(object, scene->settings.profile);
    int64_t reach = (int64_t)fmin(1.7 * width + 1.5, (double)scene->fit_side / 2);
    for (;; reach += 2) {
        const struct window box =
            window_overlap(window_around(object->values[STAR_X], object->values[STAR_Y], reach),
                           scene->sky.window);
        int64_t limits = 0;
        EACH_IN_BOX (y, x, box)
            limits += *raster_at(&scene->cutout.weight, y, x) < 0;
        if (5 * limits <= box.height * box.width || 2 * reach >= scene->fit_side)
            return box;
    }
}

void fit_prepare(const struct scene *scene, struct fit *fit, bool drawn) {
    const struct profile *profile = scene->settings.profile;
    fit->box = (struct window){0};
    for (int i = 0; i < fit->count; i++)
        fit->box = window_join(fit->box, box_of(scene, &fit->objects[i]));
    const int64_t half = (scene->fit_side - 1) / 2;
    fit->box = window_overlap(
        fit->box, window_around((double)fit->box.x + (double)(fit->box.width - 1) / 2,
                                (double)fit->box.y + (double)(fit->box.height - 1) / 2, half));
    const struct raster base = raster_of(scene, fit, BASE);
    raster_copy(&base, &scene->cutout.predicted, fit->box);
    for (const struct object *object = fit->objects; drawn && object < fit->objects + fit->count;
         object++)
        object_draw(object, profile, -1, object_window(object, profile, scene->noise), &base);
}

static double plane_term(const struct fit *fit, int term, int64_t y, int64_t x) {
    return term == 0   ? 1
           : term == 1 ? (double)(2 * (x - fit->box.x) + 1 - fit->box.width)
                       : (double)(2 * (y - fit->box.y) + 1 - fit->box.height);
}

/* Leaves the model, and sets the deviance. */
static void evaluate(const struct scene *scene, struct fit *fit) {
    const struct raster base = raster_of(scene, fit, BASE);
    const struct raster model = raster_of(scene, fit, MODEL);
    raster_copy(&model, &base, fit->box);
    for (int term = 0; fit->has_plane && term < PLANE; term++)
        EACH_IN_BOX (y, x, fit->box)
            *raster_at(&model, y, x) += fit->plane[term] * plane_term(fit, term, y, x);
    for (int i = 0; i < fit->count; i++)
        object_draw(&fit->objects[i], scene->settings.profile, 1, fit->box, &model);
    fit->deviance = 2 * cutout_energy_change(&scene->cutout, fit->box, &base, &model);
}

/* Returns how many there are: the objects' in order, and then the plane's. */
static int draw_columns(const struct scene *scene, const struct fit *fit) {
    int count = 0;
    for (const struct object *object = fit->objects; object < fit->objects + fit->count; object++) {
        struct raster columns[OBJECT_VALUES];
        for (int i = 0; i < OBJECT_VALUES; i++)
            columns[i] = raster_of(scene, fit, COLUMNS + count + i);
        object_draw_derivatives(object, scene->settings.profile, columns);
        for (int i = STAR_X; object->forced && i <= STAR_Y; i++)
            raster_clear(&columns[i], fit->box);
        count += object_value_count(object);
    }
    for (int term = 0; fit->has_plane && term < PLANE; term++) {
        const struct raster column = raster_of(scene, fit, COLUMNS + count++);
        EACH_IN_BOX (y, x, fit->box)
            *raster_at(&column, y, x) = plane_term(fit, term, y, x);
    }
    return count;
}

/* A prediction far below the counts would get far too much weight. */
static void weigh_residuals(const struct scene *scene, const struct fit *fit) {
    const struct raster model = raster_of(scene, fit, MODEL);
    double *root = raster_of(scene, fit, ROOT_PRECISION).values;
    double *residual = raster_of(scene, fit, RESIDUAL).values;
    EACH_IN_BOX (y, x, fit->box) {
        const double predicted = *raster_at(&model, y, x);
        const double gap = *raster_at(&scene->cutout.datum, y, x) - predicted;
        double precision = cutout_precision(&scene->cutout, y, x, predicted);
        if (scene->cutout.shot && precision * scene->noise * scene->noise > 1e4)
            precision = 1e4 / (scene->noise * scene->noise);
        *root = sqrt(precision);
        *residual++ = gap * *root++;
    }
}

/* With four columns at once, which hides the latency of the additions. The last may be beyond those
 * that are wanted. */
static void multiply_columns(int64_t pixels, const double *column, const double *four,
                             double products[4]) {
    double a = 0;
    double b = 0;
    double c = 0;
    double d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
    for (int64_t p = 0; p < pixels; p++) {
        a += column[p] * four[p];
        b += column[p] * four[pixels + p];
        c += column[p] * four[2 * pixels + p];
        d += column[p] * four[3 * pixels + p];
    }
    memcpy(products, (double[]){a, b, c, d}, 4 * sizeof *products);
}

/* A weak prior on each value, in its own unit, keeps the matrix regular. */
static void build_normal(const struct scene *scene, const struct fit *fit, int count,
                         struct normal *normal) {
    const int64_t pixels = pixels_of(fit);
    const double *root = raster_of(scene, fit, ROOT_PRECISION).values;
    double *columns = raster_of(scene, fit, COLUMNS).values;
    weigh_residuals(scene, fit);
    normal->count = count;
    for (int i = 0; i < count; i++) {
        double *column = columns + i * pixels;
        for (int64_t p = 0; p < pixels; p++)
            column[p] *= root[p];
        normal->downhill[i] = vector_dot(pixels, column, raster_of(scene, fit, RESIDUAL).values);
        for (int j = 0; j <= i; j += 4)
            multiply_columns(pixels, column, columns + j * pixels, normal->information[i] + j);
    }
    const double of_light = 1e-20 / (scene->noise * scene->noise);
    int at = 0;
    for (int i = 0; i < fit->count; at += object_value_count(&fit->objects[i++])) {
        const double width = object_width(&fit->objects[i], scene->settings.profile);
        normal->information[at][at] += of_light;
        for (int v = STAR_X; v < object_value_count(&fit->objects[i]); v++)
            normal->information[at + v][at + v] += pow(width, v <= STAR_Y ? -2 : 2);
    }
    for (; at < count; at++)
        normal->information[at][at] += of_light;
}

static bool factor(struct normal *normal, double damping) {
    normal->factor = (struct matrix){normal->memory, normal->count, normal->count, MATRIX_FULL};
    for (int i = 0; i < normal->count; i++) {
        double *row = matrix_row(&normal->factor, i);
        memcpy(row, normal->information[i], (size_t)(i + 1) * sizeof *row);
        row[i] *= 1 + damping;
    }
    return matrix_factor(&normal->factor);
}

/* Returns the fall in the deviance that it expects. */
static double solve(const struct normal *normal, double *step) {
    memcpy(step, normal->downhill, (size_t)normal->count * sizeof *step);
    matrix_solve(&normal->factor, false, step);
    const double fall = vector_dot(normal->count, step, step);
    matrix_solve(&normal->factor, true, step);
    return fall;
}

static double deviation_of(const struct normal *normal, int column) {
    double unit[MOST_COLUMNS] = {0};
    unit[column] = 1;
    matrix_solve(&normal->factor, false, unit);
    return sqrt(vector_dot(normal->count, unit, unit));
}

static double clamp(double value, double most) {
    return fmax(-most, fmin(value, most));
}

/* An extended object is kept between about a pixel and the size of the sky's cells. */
static void move_shape(double *v, const double *step, double fwhm) {
    const double least = 0.2 / fwhm;
    for (int i = SHAPE_XX; i <= SHAPE_YY; i += SHAPE_YY - SHAPE_XX)
        v[i] = fmax(least, fmin(v[i] + clamp(step[i], 0.4 * v[i]), 2.5));
    v[SHAPE_XY] = clamp(v[SHAPE_XY] + clamp(step[SHAPE_XY], 0.5 * v[SHAPE_XX]), 3 * v[SHAPE_YY]);
}

static void take_step(const struct scene *scene, struct fit *fit, const double *step) {
    for (struct object *object = fit->objects; object < fit->objects + fit->count; object++) {
        double *v = object->values;
        const double width = object_width(object, scene->settings.profile);
        v[STAR_FLUX] = object->row ? v[STAR_FLUX] + step[STAR_FLUX]
                                   : fmax(v[STAR_FLUX] + step[STAR_FLUX], v[STAR_FLUX] / 8);
        v[STAR_X] += clamp(step[STAR_X], 0.3 * width);
        v[STAR_Y] += clamp(step[STAR_Y], 0.3 * width);
        if (object->extended)
            move_shape(v, step, scene->settings.profile->fwhm);
        step += object_value_count(object);
    }
    for (int term = 0; fit->has_plane && term < PLANE; term++)
        fit->plane[term] += step[term];
}

/* False if no step goes downhill, or none is worth taking. */
static bool descend(const struct scene *scene, struct fit *fit, struct normal *normal,
                    double *damping) {
    for (int attempt = 0; attempt < 6; attempt++, *damping = fmax(8 * *damping, 1e-2)) {
        double step[MOST_COLUMNS];
        if (!factor(normal, *damping))
            continue;
        if (!(solve(normal, step) > 0.02))
            return false;
        struct fit trial = *fit;
        take_step(scene, &trial, step);
        evaluate(scene, &trial);
        if (trial.deviance < fit->deviance) {
            *fit = trial;
            *damping /= 10;
            return true;
        }
        evaluate(scene, fit);
    }
    return false;
}

void fit_run(const struct scene *scene, struct fit *fit, int most_iterations) {
    struct normal normal;
    double damping = 1e-3;
    evaluate(scene, fit);
    const double first = fit->deviance;
    do
        build_normal(scene, fit, draw_columns(scene, fit), &normal);
    while (descend(scene, fit, &normal, &damping) && --most_iterations > 0);
    fit->gain = first - fit->deviance;
    const bool regular = factor(&normal, 1e-10);
    for (int i = 0, at = 0; i < fit->count; at += object_value_count(&fit->objects[i++])) {
        fit->objects[i].flux_sd = regular ? deviation_of(&normal, at) : INFINITY;
        fit->alone_sd[i] = 1 / sqrt(normal.information[at][at]);
    }
}

/* A blur of covariance C adds C : Hess(image) / 2. */
static void draw_widenings(const struct scene *scene, const struct fit *fit, int first,
                           bool round) {
    static const struct {
        int column, order_x, order_y;
        double factor;
    } terms[] = {{0, 2, 0, 1}, {0, 0, 2, 1}, {1, 2, 0, 1}, {1, 0, 2, -1}, {2, 1, 1, 2}};
    const struct profile *profile = scene->settings.profile;
    const double half_variance = pow(profile->fwhm, 2) / (16 * M_LN2);
    memset(raster_of(scene, fit, COLUMNS + first).values, 0,
           (size_t)(WIDENINGS * pixels_of(fit)) * sizeof(double));
    for (int i = 0; i < (round ? fit->count : 1); i++) {
        const double *v = fit->objects[i].values;
        for (size_t t = 0; t < COUNT_OF(terms); t++) {
            const struct raster column = raster_of(scene, fit, COLUMNS + first + terms[t].column);
            profile_draw_derivative(
                profile,
                (double[]){terms[t].factor * half_variance * v[STAR_FLUX], v[STAR_X], v[STAR_Y]},
                terms[t].order_x, terms[t].order_y, fit->box, &column);
        }
    }
}

/* The root of the squared residuals' significant excess over the noise, relative to the objects'
 * image. Pixels are not weighted by their noise, so the core counts most. */
static double find_misfit(const struct scene *scene, const struct fit *fit) {
    const struct raster image = raster_of(scene, fit, COLUMNS);
    const double *root = raster_of(scene, fit, ROOT_PRECISION).values;
    const double *residual = raster_of(scene, fit, RESIDUAL).values;
    raster_clear(&image, fit->box);
    for (int i = 0; i < fit->count; i++)
        object_draw(&fit->objects[i], scene->settings.profile, 1, fit->box, &image);
    double excess = 0;
    double spread = 0;
    double light = 0;
    for (int64_t p = 0; p < pixels_of(fit); p++) {
        const double variance = root[p] > 0 ? 1 / (root[p] * root[p]) : 0;
        excess += (residual[p] * residual[p] - 1) * variance;
        spread += 2 * variance * variance;
        light += variance > 0 ? image.values[p] * image.values[p] : 0;
    }
    return sqrt(fmax(0, excess - 3 * sqrt(spread)) / light);
}

struct widening fit_widening(const struct scene *scene, const struct fit *fit, bool round) {
    struct normal normal;
    double step[MOST_COLUMNS] = {0};
    const int first = draw_columns(scene, fit);
    draw_widenings(scene, fit, first, round);
    build_normal(scene, fit, first + (round ? 1 : WIDENINGS), &normal);
    if (!factor(&normal, 1e-10))
        return (struct widening){.mean_sd = INFINITY};
    const double gain = solve(&normal, step);
    return (struct widening){
        step[first], deviation_of(&normal, first), step[first + 1], step[first + 2],
        gain,        find_misfit(scene, fit)};
}

struct object fit_next_point(const struct scene *scene, const struct fit *fit, double reach) {
    const struct profile *profile = scene->settings.profile;
    const struct raster root = raster_of(scene, fit, ROOT_PRECISION);
    const struct raster residual = raster_of(scene, fit, RESIDUAL);
    const double *centre = fit->objects->values;
    const struct window near =
        window_overlap(fit->box, window_around(centre[STAR_X], centre[STAR_Y], llround(reach)));
    struct object best = {.values = {0, centre[STAR_X], centre[STAR_Y]}};
    double most = -INFINITY;
    weigh_residuals(scene, fit);
    EACH_IN_BOX (y, x, near) {
        const struct window core = window_overlap(
            fit->box, window_around((double)x, (double)y, llround(profile->fwhm / 2)));
        double sums[2] = {0, 1e-300};
        EACH_IN_BOX (j, i, core) {
            const double distance = sqrt((double)((j - y) * (j - y) + (i - x) * (i - x)));
            const double value = profile_envelope(profile, distance) * *raster_at(&root, j, i);
            sums[0] += value * *raster_at(&residual, j, i);
            sums[1] += value * value;
        }
        if (sums[0] / sqrt(sums[1]) > most) {
            most = sums[0] / sqrt(sums[1]);
            best = (struct object){.values = {fabs(sums[0]) / sums[1], (double)x, (double)y}};
        }
    }
    return best;
}
