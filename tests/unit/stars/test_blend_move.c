/* A faint star on a known sky, under Poisson noise, against quadrature of the formula. */
#include "check.h"

#include "stars/blend_move.h"

#include <gsl/gsl_statistics_double.h>

enum { SIDE = 11, NODES = 32, BATCHES = 50, BATCH = 1000, MOMENTS = 2 * STAR_VALUES };

static const double WIDTH = 1.1, SKY = 3;
static const struct window BOX = {0, 0, SIDE, SIDE};

/* Every bound cuts the posterior, so that trajectories are reflected. */
static const struct star_prior PRIOR = {
    {25, 5.2, 4.7}, {1e6, 1, 1}, {18, 4.7, 4.2}, {45, 5.7, 5.2}, {0, 0, SIDE, SIDE}};

static double share_at(double dx, double dy) {
    return exp(-(dx * dx + dy * dy) / (2 * WIDTH * WIDTH)) / (2 * M_PI * WIDTH * WIDTH);
}

static double light_at(const double *star, int64_t y, int64_t x) {
    return SKY + star[STAR_FLUX] * share_at((double)x - star[STAR_X], (double)y - star[STAR_Y]);
}

static struct profile make_profile(void) {
    struct profile profile;
    assert_int_equal(profile_init(&profile, 8, &(nshmc_error){0}), NSHMC_OK);
    EACH_KNOT (y, x, profile_last_knot(&profile))
        profile.spline[profile_index(&profile, y, x)] =
            share_at((double)x / PROFILE_PHASES, (double)y / PROFILE_PHASES);
    profile_interpolate(&profile);
    profile_measure(&profile);
    return profile;
}

static struct cutout photograph(const gsl_rng *random) {
    struct cutout cutout;
    assert_int_equal(cutout_init(&cutout, BOX, &(nshmc_error){0}), NSHMC_OK);
    cutout.shot = true;
    EACH_IN_BOX (y, x, BOX) {
        *raster_at(&cutout.predicted, y, x) = light_at(PRIOR.centre, y, x);
        *raster_at(&cutout.datum, y, x) = gsl_ran_poisson(random, light_at(PRIOR.centre, y, x));
        *raster_at(&cutout.weight, y, x) = 1;
    }
    return cutout;
}

static double moment_of(const double *star, int moment) {
    const int v = moment % STAR_VALUES;
    return moment < STAR_VALUES ? star[v] : pow(star[v] - PRIOR.centre[v], 2);
}

static void integrate(const struct cutout *cutout, double *moments) {
    double total = 0;
    for (int node = 0; node < NODES * NODES * NODES; node++) {
        double star[STAR_VALUES];
        double energy = 0;
        for (int v = 0, rest = node; v < STAR_VALUES; v++, rest /= NODES) {
            star[v] = PRIOR.low[v] + (PRIOR.high[v] - PRIOR.low[v]) * (rest % NODES + 0.5) / NODES;
            energy += pow((star[v] - PRIOR.centre[v]) / PRIOR.sd[v], 2) / 2;
        }
        EACH_IN_BOX (y, x, BOX) {
            const double light = light_at(star, y, x);
            energy += light - SKY - *raster_at(&cutout->datum, y, x) * log(light / SKY);
        }
        total += exp(-energy);
        for (int m = 0; m < MOMENTS; m++)
            moments[m] += exp(-energy) * moment_of(star, m);
    }
    for (int m = 0; m < MOMENTS; m++)
        moments[m] /= total;
}

/* The worst error of a moment, in standard errors. Momenta are `heat` times what they should be. */
static double worst_error(double heat) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    struct profile profile = make_profile();
    struct cutout cutout = photograph(random);
    double *scratch = zeros(blend_scratch(BOX), sizeof *scratch);
    const struct blend_site site = {
        &(struct blend){.count = 1}, BOX, &PRIOR, &profile, &cutout, scratch};
    double mass[2 * STAR_VALUES * STAR_VALUES];
    blend_find_mass(&site, mass);
    for (int i = 0; i < STAR_VALUES * STAR_VALUES; i++)
        mass[i] *= heat;

    double star[STAR_VALUES];
    double means[MOMENTS][BATCHES] = {0};
    memcpy(star, PRIOR.centre, sizeof star);
    for (int draw = 0; draw < BATCHES * BATCH; draw++) {
        blend_move(&site, mass, random, &star);
        for (int m = 0; m < MOMENTS; m++)
            means[m][draw / BATCH] += moment_of(star, m) / BATCH;
    }
    double exact[MOMENTS] = {0};
    double worst = 0;
    integrate(&cutout, exact);
    for (int m = 0; m < MOMENTS; m++)
        worst = fmax(worst, fabs(gsl_stats_mean(means[m], 1, BATCHES) - exact[m]) /
                                (gsl_stats_sd(means[m], 1, BATCHES) / sqrt(BATCHES)));
    free(scratch);
    cutout_release(&cutout);
    profile_release(&profile);
    return worst;
}

TEST(the_moments_are_those_of_quadrature) {
    assert_true(worst_error(1) < 4);
}

TEST(quadrature_exposes_momenta_that_are_too_large) {
    assert_true(worst_error(1.1) > 4);
}

TEST(a_star_is_drawn_as_its_formula_at_any_position) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 2);
    struct profile profile = make_profile();
    const struct raster pixels = raster_make(BOX, &(nshmc_error){0});
    for (int trial = 0; trial < 200; trial++) {
        const double star[] = {1, gsl_ran_flat(random, -2, SIDE + 1),
                               gsl_ran_flat(random, -2, SIDE + 1)};
        raster_clear(&pixels, BOX);
        profile_draw(&profile, star, window_around(star[STAR_X], star[STAR_Y], 7), &pixels);
        EACH_IN_BOX (y, x, BOX)
            assert_near(*raster_at(&pixels, y, x), light_at(star, y, x) - SKY, 1e-4 * profile.peak);
    }
    free(pixels.values);
    profile_release(&profile);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_moments_are_those_of_quadrature),
        cmocka_unit_test(quadrature_exposes_momenta_that_are_too_large),
        cmocka_unit_test(a_star_is_drawn_as_its_formula_at_any_position),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
