#include "check.h"

#include "wavelet/scale_fit.h"

TEST(the_fit_recovers_the_scale_of_noisy_laplace_coefficients) {
    enum { COUNT = 100000 };
    const double scales[] = {0.3, 1, 40, 1e6};
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 5);
    double *coefficients = zeros(COUNT, sizeof(double));
    for (size_t s = 0; s < COUNT_OF(scales); s++) {
        for (int i = 0; i < COUNT; i++)
            coefficients[i] = gsl_ran_laplace(random, scales[s]) + gsl_ran_gaussian(random, 1);
        struct histogram histogram = {{0}};
        histogram_add(&histogram, (struct simd_backend){0}, coefficients, COUNT);
        /* Four standard errors of the moment estimate, which is no better. */
        const double variance = 2 * scales[s] * scales[s];
        const double tolerance = 4 * sqrt(5.0 / COUNT) * (variance + 1) / variance / 2;
        const double fit = scale_fit(&histogram, (struct inverse_gamma){1, 0.25}, power_make(1));
        assert_near(fit / scales[s], 1, tolerance);
    }
    free(coefficients);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_fit_recovers_the_scale_of_noisy_laplace_coefficients),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
