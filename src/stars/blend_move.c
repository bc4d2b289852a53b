#include "stars/blend_move.h"

#include "linop/matrix.h"
#include "sampler/move.h"

#include <gsl/gsl_randist.h>
#include <string.h>

enum { MOST = BLEND_MOST * STAR_VALUES, PADDED = 32, STEPS = 3, MOST_REFLECTIONS = 8 };
enum { BEFORE, OTHERS, RESIDUALS, RASTERS };

/* A trajectory lasts about a quarter of a period, which forgets its start. Now and then the step is
 * short, for a blend whose curvature is far from its mass. */
static const double STEP = 0.58, SHORT_STEP = 0.15, SHARE_OF_SHORT = 0.15;

static int size_of(const struct blend_site *site) {
    return STAR_VALUES * site->blend->count;
}

static const struct star_prior *prior_of(const struct blend_site *site, int coordinate) {
    return &site->priors[site->blend->members[coordinate / STAR_VALUES]];
}

static struct raster raster_of(const struct blend_site *site, int index) {
    return raster_over(site->scratch + index * raster_length(site->box), site->box);
}

int64_t blend_scratch(struct window box) {
    return RASTERS * raster_length(box);
}

/* Column `coordinate` of the Fisher information, with the prior's. */
static void find_column(const struct blend_site *site, int coordinate, double *column) {
    const struct star_prior *own = prior_of(site, coordinate);
    const enum star_value value = coordinate % STAR_VALUES;
    const struct raster image = raster_of(site, RESIDUALS);
    raster_clear(&image, site->box);
    profile_draw_derivative(site->profile,
                            (double[]){value == STAR_FLUX ? 1 : own->centre[STAR_FLUX],
                                       own->centre[STAR_X], own->centre[STAR_Y]},
                            value == STAR_X, value == STAR_Y, own->box, &image);
    EACH_IN_BOX (y, x, own->box) {
        /* At least half a count, since an empty pixel would have no noise. */
        const double weight = *raster_at(&site->cutout->weight, y, x);
        const double least = 0.5 / weight - *raster_at(&site->cutout->variance_offset, y, x);
        const double predicted = *raster_at(&site->cutout->predicted, y, x);
        *raster_at(&image, y, x) *=
            weight > 0 ? cutout_precision(site->cutout, y, x, fmax(predicted, least)) : 0;
    }
    for (int i = 0; i < size_of(site); i += STAR_VALUES)
        profile_gradient(site->profile, prior_of(site, i)->centre, prior_of(site, i)->box, &image,
                         column + i);
    column[coordinate] = (1 + 1e-9) * column[coordinate] + pow(own->sd[value], -2);
}

/* The mass is stored as its Cholesky factor, and then its inverse. */
void blend_find_mass(const struct blend_site *site, double *mass) {
    const int size = size_of(site);
    double memory[MOST * PADDED];
    double diagonal[MOST];
    struct matrix matrix = {memory, size, size, MATRIX_FULL};
    for (int i = 0; i < size; i++) {
        find_column(site, i, matrix_row(&matrix, i));
        diagonal[i] = matrix_row(&matrix, i)[i];
    }
    const bool regular = matrix_factor(&matrix);
    for (int i = 0; i < size && !regular; i++)
        for (int j = 0; j < size; j++)
            matrix_row(&matrix, i)[j] = i == j ? sqrt(diagonal[i]) : 0;
    for (int i = 0; i < size; i++) {
        double *inverse = mass + (ptrdiff_t)(size + i) * size;
        memcpy(mass + (ptrdiff_t)i * size, matrix_row(&matrix, i), (size_t)size * sizeof *mass);
        for (int j = 0; j < size; j++)
            inverse[j] = i == j;
        matrix_solve(&matrix, false, inverse);
        matrix_solve(&matrix, true, inverse);
    }
}

struct phase_point {
    double position[MOST];
    double momentum[MOST];
    double velocity[MOST];
};

/* Sets the velocity, and returns the kinetic energy. */
static double find_velocity(int size, const double *inverse, struct phase_point *point) {
    double energy = 0;
    for (int i = 0; i < size; i++) {
        point->velocity[i] = 0;
        for (int j = 0; j < size; j++)
            point->velocity[i] += inverse[i * size + j] * point->momentum[j];
        energy += point->velocity[i] * point->momentum[i] / 2;
    }
    return energy;
}

/* False if it reflects too often. The reversed path would too, so rejecting it keeps the chain
 * exact. */
static bool drift(const struct blend_site *site, const double *inverse, double time,
                  struct phase_point *point) {
    const int size = size_of(site);
    for (int reflections = 0; reflections <= MOST_REFLECTIONS; reflections++) {
        find_velocity(size, inverse, point);
        int first = -1;
        double until = time;
        for (int i = 0; i < size; i++) {
            const struct star_prior *prior = prior_of(site, i);
            const double bound =
                (point->velocity[i] < 0 ? prior->low : prior->high)[i % STAR_VALUES];
            const double meeting = (bound - point->position[i]) / point->velocity[i];
            if (point->velocity[i] != 0 && meeting < until) {
                until = fmax(meeting, 0);
                first = i;
            }
        }
        for (int i = 0; i < size; i++)
            point->position[i] += until * point->velocity[i];
        if (first < 0)
            return true;
        point->momentum[first] -= 2 * point->velocity[first] / inverse[first * size + first];
        time -= until;
    }
    return false;
}

static double prior_energy(const struct blend_site *site, const double *position) {
    double energy = 0;
    for (int i = 0; i < size_of(site); i++) {
        const struct star_prior *prior = prior_of(site, i);
        const double gap =
            (position[i] - prior->centre[i % STAR_VALUES]) / prior->sd[i % STAR_VALUES];
        energy += gap * gap / 2;
    }
    return energy;
}

static void kick(const struct blend_site *site, double time, struct phase_point *point) {
    const struct raster residuals = raster_of(site, RESIDUALS);
    site->profile->kernel->residuals(site->cutout, site->box, &residuals);
    for (int i = 0; i < size_of(site); i += STAR_VALUES) {
        const struct star_prior *prior = prior_of(site, i);
        double gradient[STAR_VALUES];
        profile_gradient(site->profile, point->position + i, prior->box, &residuals, gradient);
        for (enum star_value v = 0; v < STAR_VALUES; v++)
            point->momentum[i + v] -=
                time * (gradient[v] + (point->position[i + v] - prior->centre[v]) /
                                          (prior->sd[v] * prior->sd[v]));
    }
}

static void draw(const struct blend_site *site, const double *position, double factor,
                 const struct raster *pixels) {
    for (int i = 0; i < size_of(site); i += STAR_VALUES)
        profile_draw(site->profile,
                     (double[]){factor * position[i], position[i + STAR_X], position[i + STAR_Y]},
                     prior_of(site, i)->box, pixels);
}

double blend_move(const struct blend_site *site, const double *mass, const gsl_rng *random,
                  double (*values)[STAR_VALUES]) {
    const int size = size_of(site);
    const double *inverse = mass + (ptrdiff_t)size * size;
    const struct raster *predicted = &site->cutout->predicted;
    const struct raster before = raster_of(site, BEFORE);
    const struct raster others = raster_of(site, OTHERS);
    struct phase_point point = {0};
    for (int i = 0; i < size; i++) {
        const double noise = gsl_ran_gaussian_ziggurat(random, 1);
        point.position[i] = values[site->blend->members[i / STAR_VALUES]][i % STAR_VALUES];
        for (int j = i; j < size; j++)
            point.momentum[j] += mass[j * size + i] * noise;
    }
    const double step = (0.8 + 0.4 * gsl_rng_uniform(random)) *
                        (gsl_rng_uniform(random) < SHARE_OF_SHORT ? SHORT_STEP : STEP);
    double kinetic = -find_velocity(size, inverse, &point);
    double potential = -prior_energy(site, point.position);
    raster_copy(&before, predicted, site->box);
    raster_copy(&others, predicted, site->box);
    draw(site, point.position, -1, &others);

    bool completed = true;
    kick(site, step / 2, &point);
    for (int i = 1; i <= STEPS && completed; i++) {
        completed = drift(site, inverse, step, &point);
        raster_copy(predicted, &others, site->box);
        draw(site, point.position, 1, predicted);
        kick(site, i < STEPS ? step : step / 2, &point);
    }
    kinetic += find_velocity(size, inverse, &point);
    potential += prior_energy(site, point.position) +
                 cutout_energy_change(site->cutout, site->box, &before, predicted);
    if (!completed || !(gsl_rng_uniform(random) < move_probability(potential + kinetic))) {
        raster_copy(predicted, &before, site->box);
        return 0;
    }
    for (int i = 0; i < size; i++)
        values[site->blend->members[i / STAR_VALUES]][i % STAR_VALUES] = point.position[i];
    return potential;
}
