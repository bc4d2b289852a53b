#include "check.h"

#include "noise/shrinkage.h"

/* If 1 / variance has a gamma distribution, the posterior mean is known in closed form. */
TEST(it_finds_the_posterior_mean_of_a_conjugate_prior) {
    enum { COUNT = 200000 };
    static float samples[COUNT];
    static float shrunk[COUNT];
    const double shape = 4;
    const double scale = 30;
    const double dof = 7;
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int i = 0; i < COUNT; i++)
        shrunk[i] = samples[i] =
            (float)(scale / gsl_ran_gamma(random, shape, 1) * gsl_ran_chisq(random, dof) / dof);
    shrunk[0] = NAN;
    assert_true(shrinkage_apply(shrunk, COUNT, dof, MPI_COMM_SELF));
    assert_true(isnan(shrunk[0]));
    double bias = 0;
    double squares = 0;
    for (int i = 1; i < COUNT; i++) {
        const double exact = (scale + dof * samples[i] / 2) / (shape + dof / 2 - 1);
        bias += log(shrunk[i] / exact) / COUNT;
        squares += pow(log(shrunk[i] / exact), 2) / COUNT;
    }
    assert_near(bias, 0, 0.005);
    assert_near(sqrt(squares), 0, 0.02);
}

TEST(zeros_alone_are_refused) {
    assert_false(shrinkage_apply((float[]){0, 0, NAN}, 3, 5, MPI_COMM_SELF));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_finds_the_posterior_mean_of_a_conjugate_prior),
        cmocka_unit_test(zeros_alone_are_refused),
    };
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
