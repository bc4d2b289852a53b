/* The fused kernel against the plain transition, on an energy written out here from its definition.
 */
#include "check.h"

#include "sampler/fused.h"
#include "sampler/plain.h"

enum { DIM = 300, PADDED = 320 };

struct reference {
    double shape;
    double precision;
    double weight[DIM];
    double centre[DIM];
    double scale[DIM];
    double x[DIM];
};

static double slope(const struct reference *r, size_t i, double x) {
    return copysign(r->weight[i] * r->shape * pow(fabs(x), r->shape - 1), x) +
           r->precision * (x - r->centre[i]);
}

static int value(void *user, size_t dim, const double *x, double *out) {
    const struct reference *r = user;
    for (size_t i = 0; i < dim; i++)
        out[i] = r->weight[i] * pow(fabs(x[i]), r->shape) +
                 r->precision * pow(x[i] - r->centre[i], 2) / 2;
    return 0;
}

static int subgradient(void *user, size_t dim, const double *x, double *out) {
    for (size_t i = 0; i < dim; i++)
        out[i] = slope(user, i, x[i]);
    return 0;
}

/* By bisection on the slope of what the prox minimises. */
static int prox(void *user, size_t dim, const double *x, const double *mu, double *out) {
    for (size_t i = 0; i < dim; i++) {
        double bound[2] = {-64, 64};
        for (int k = 0; k < 56; k++) {
            out[i] = (bound[0] + bound[1]) / 2;
            bound[slope(user, i, out[i]) + (out[i] - x[i]) / mu[i] > 0] = out[i];
        }
    }
    return 0;
}

static void set_up(struct reference *r, struct plain *plain, double shape,
                   struct simd_backend backend) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 4);
    *r = (struct reference){.shape = shape, .precision = 0.75};
    for (int i = 0; i < DIM; i++) {
        r->weight[i] = shape == 1 ? (float)gsl_ran_flat(random, 0, 3) : 0.25;
        r->centre[i] = (float)gsl_ran_gaussian(random, 1);
        r->scale[i] = (float)gsl_ran_flat(random, 0.3, 0.8);
        r->x[i] = (float)gsl_ran_gaussian(random, 0.7);
    }
    nshmc_energy energy = nshmc_energy_default(DIM);
    energy.user = r;
    energy.value = value;
    energy.prox = prox;
    energy.subgradient = subgradient;
    energy.separable = true;
    nshmc_error error = {0};
    assert_int_equal(plain_init(plain, &energy, backend, &error), NSHMC_OK);
}

static void *as_reals(struct simd_backend backend, const double *values, void *reals) {
    for (int i = 0; i < DIM; i++)
        real_set(backend, reals, i, values[i]);
    return reals;
}

static void compare_transitions(struct simd_backend backend, double shape,
                                const struct move *move) {
    struct reference r;
    struct plain plain;
    set_up(&r, &plain, shape, backend);
    struct fused chain;
    nshmc_error error = {0};
    const struct fused_layout layout = {
        .strip_length = PADDED, .all_strips = 1, .strips = 1, .coordinates = DIM, .group_count = 1};
    assert_int_equal(fused_init(&chain, layout, backend, move->joint, 1, &error), NSHMC_OK);
    void *arrays[3] = {zeros(PADDED, 8), zeros(PADDED, 8), zeros(PADDED, 8)};
    chain.power = power_make(shape);
    chain.precision = r.precision;
    chain.groups[0] = (struct fused_group){.count = DIM, .weight = r.weight[0], .rescale = 1};
    chain.weights = shape == 1 ? as_reals(backend, r.weight, arrays[0]) : NULL;
    chain.centres = as_reals(backend, r.centre, arrays[1]);
    chain.scales = as_reals(backend, r.scale, arrays[2]);
    as_reals(backend, r.x, chain.x);

    struct outcome expected;
    assert_int_equal(plain_advance(&plain, move, r.scale, r.x, &expected, &error), NSHMC_OK);
    const struct outcome outcome = fused_advance(&chain, move);
    const double tolerance = backend.single ? 1e-4 : 1e-10;
    for (int i = 0; i < PADDED; i++)
        assert_near(real_get(backend, chain.x, i), i < DIM ? r.x[i] : 0, tolerance);
    assert_near(outcome.acceptance, expected.acceptance, 10 * tolerance);
    assert_near(outcome.potential, expected.potential, DIM * tolerance);
    assert_near(outcome.kinetic, expected.kinetic, DIM * tolerance);
    assert_int_equal(outcome.diverged, expected.diverged);
    for (int k = 0; k < 3; k++)
        free(arrays[k]);
    fused_release(&chain);
    plain_release(&plain);
}

TEST(the_fused_kernel_makes_the_plain_transition) {
    const double shapes[] = {1, 4.0 / 3, 1.5, 1.7, 2, 3, 4};
    const struct move moves[] = {
        {NSHMC_SAMPLER_PROX, false, 4, 0.5, .kink = 0},
        {NSHMC_SAMPLER_PROX, false, 1, 0.3, .unit_mass = true, .prox_scale = 1},
        {NSHMC_SAMPLER_PROX, true, 3, 0.1, .threshold = 1e-30},
        {NSHMC_SAMPLER_PROX, true, 2, 1.2, .prox_scale = 5, .threshold = 1},
        {NSHMC_SAMPLER_SUBGRADIENT, false, 4, 0.5, .kink = 0},
        {NSHMC_SAMPLER_SUBGRADIENT, true, 3, 0.1, .threshold = 1e-30},
        {NSHMC_SAMPLER_RWMH, false, 1, 1, .unit_mass = true},
        {NSHMC_SAMPLER_RWMH, true, 1, 0.05, .unit_mass = true, .threshold = 1e-30},
    };
    for (int number = 0; number < backend_count(); number++)
        for (size_t s = 0; s < COUNT_OF(shapes); s++)
            for (size_t m = 0; m < COUNT_OF(moves); m++)
                compare_transitions(backend_number(number), shapes[s], &moves[m]);
}

TEST(the_leapfrog_is_reversible) {
    for (nshmc_sampler scheme = NSHMC_SAMPLER_PROX; scheme <= NSHMC_SAMPLER_SUBGRADIENT; scheme++) {
        struct reference r;
        struct plain plain;
        set_up(&r, &plain, 1, (struct simd_backend){0});
        for (int i = 0; i < DIM; i++) {
            plain.position[i] = r.x[i];
            plain.momentum[i] = r.centre[i];
            plain.step[i] = r.scale[i] / 2;
        }
        nshmc_error error = {0};
        for (int leg = 0; leg < 2; leg++) {
            plain_leapfrog(&plain, &(struct move){.sampler = scheme, .steps = 10}, &error);
            assert_true(leg == 1 || fabs(plain.position[0] - r.x[0]) > 1e-3);
            for (int i = 0; i < DIM; i++)
                plain.momentum[i] = -plain.momentum[i];
        }
        for (int i = 0; i < DIM; i++) {
            assert_near(plain.position[i], r.x[i], 1e-9);
            assert_near(plain.momentum[i], r.centre[i], 1e-9);
        }
        plain_release(&plain);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_fused_kernel_makes_the_plain_transition),
        cmocka_unit_test(the_leapfrog_is_reversible),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
