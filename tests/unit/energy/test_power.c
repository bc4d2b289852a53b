#include "check.h"

#include "energy/power.h"
#include "sampler/kernel.h"

#include <gsl/gsl_integration.h>
#include <gsl/gsl_min.h>

static const double shapes[] = {1, 1.01, 4.0 / 3, 1.5, 1.7, 2, 2.6, 3, 4, 7.5};

struct objective {
    double shape, weight, z;
};

static double objective(double y, void *parameters) {
    const struct objective *o = parameters;
    return o->weight * pow(fabs(y), o->shape) + (y - o->z) * (y - o->z) / 2;
}

static double minimise(struct objective *o) {
    gsl_function function = {objective, o};
    gsl_min_fminimizer *minimiser = gsl_min_fminimizer_alloc(gsl_min_fminimizer_goldensection);
    gsl_min_fminimizer_set(minimiser, &function, 0, -3 * fabs(o->z), 3 * fabs(o->z));
    for (int i = 0; i < 200; i++)
        gsl_min_fminimizer_iterate(minimiser);
    const double best = gsl_min_fminimizer_x_minimum(minimiser);
    gsl_min_fminimizer_free(minimiser);
    return best;
}

/* With unit precision and no spread, a chain starts at the prox of its centre. */
static void check_prox(struct simd_backend backend, double shape, const gsl_rng *random) {
    enum { COUNT = 32 };
    const double weight = exp(gsl_ran_flat(random, -7, 7));
    void *centres = zeros(COUNT, 8);
    void *x = zeros(COUNT, 8);
    for (int i = 1; i < COUNT; i++)
        real_set(backend, centres, i, (i % 2 ? -1 : 1) * exp(gsl_ran_flat(random, -6, 6)));
    const struct span span = {.count = COUNT,
                              .power = power_make(shape),
                              .precision = 1,
                              .weight = weight,
                              .centres = centres,
                              .x = x};
    sampler_kernel_for(backend)->start(&span, (struct random_key){0}, 0);
    assert_near(real_get(backend, x, 0), 0, 0);
    for (int i = 1; i < COUNT; i++) {
        struct objective o = {shape, weight, real_get(backend, centres, i)};
        assert_near(real_get(backend, x, i), minimise(&o),
                    fabs(o.z) * (backend.single ? 2e-5 : 1e-7));
    }
    free(centres);
    free(x);
}

TEST(each_prox_matches_a_numerical_minimiser) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 3);
    for (int number = 0; number < backend_count(); number++)
        for (size_t s = 0; s < COUNT_OF(shapes); s++)
            for (int trial = 0; trial < 8; trial++)
                check_prox(backend_number(number), shapes[s], random);
}

static double moment_integrand(double x, void *parameters) {
    const struct objective *o = parameters;
    return pow(x, o->z) * exp(-o->weight * pow(x, o->shape));
}

TEST(the_variance_matches_quadrature) {
    gsl_integration_workspace *work = gsl_integration_workspace_alloc(200);
    for (size_t s = 0; s < COUNT_OF(shapes); s++) {
        double moment[2];
        double uncertainty;
        for (int k = 0; k < 2; k++) {
            struct objective o = {shapes[s], 0.7, 2 * k};
            gsl_integration_qagiu(&(gsl_function){moment_integrand, &o}, 0, 0, 1e-9, 200, work,
                                  &moment[k], &uncertainty);
        }
        const struct power power = power_make(shapes[s]);
        assert_near(power_variance(power, 0.7), moment[1] / moment[0], 1e-7);
        assert_near(power_weight(power, moment[1] / moment[0]), 0.7, 1e-7);
    }
    gsl_integration_workspace_free(work);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_prox_matches_a_numerical_minimiser),
        cmocka_unit_test(the_variance_matches_quadrature),
    };
    gsl_set_error_handler_off(); /* the minimiser complains once its bracket is all rounding */
    return cmocka_run_group_tests(tests, NULL, NULL);
}
