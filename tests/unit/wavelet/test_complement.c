#include "check.h"

#include "wavelet/complement.h"

static double power_at(int count, const double complex *taps, double angle) {
    double complex sum = 0;
    for (int j = 0; j < count; j++)
        sum += taps[j] * cexp(I * angle * j);
    return creal(sum * conj(sum));
}

/* Boxes, whose power comes nearest to the bound, and random filters. */
TEST(a_filter_and_its_complement_have_a_flat_power) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int count = 1; count <= COMPLEMENT_MOST_TAPS; count++) {
        double complex taps[COMPLEMENT_MOST_TAPS];
        double complex complement[COMPLEMENT_MOST_TAPS];
        for (int j = 0; j < count; j++)
            taps[j] = (count % 3 ? cexp(I * gsl_ran_flat(random, -2, 2)) : 1) / count;
        complement_find(count, taps, 1.002, complement);
        for (int step = 0; step < 200; step++)
            assert_near(power_at(count, taps, step * M_PI / 100) +
                            power_at(count, complement, step * M_PI / 100),
                        1.002, 1e-10);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_filter_and_its_complement_have_a_flat_power),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
