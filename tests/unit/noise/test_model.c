#include "check.h"

#include "noise/model.h"

static struct stabiliser of_camera(double slope, double offset, double lowest) {
    struct stabiliser stabiliser =
        stabiliser_make((struct noise_model){slope, -slope * offset}, offset + 30 * slope, lowest);
    stabiliser.scale = 7;
    return stabiliser;
}

TEST(any_pixel_comes_back_from_the_transform) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int trial = 0; trial < 600; trial++) {
        const double slope = gsl_ran_lognormal(random, 0, 3);
        const double offset = gsl_ran_gaussian(random, 1000);
        const struct stabiliser stabiliser =
            of_camera(slope, offset, offset + gsl_ran_gaussian(random, 3 * slope));
        const double pixel = offset + slope * sinh(gsl_ran_gaussian(random, 4));
        double value = stabiliser_forward(&stabiliser, pixel);
        inverse_kernel_for(backend_number(trial % backend_count()))->undo(&stabiliser, 1, &value);
        assert_near(value, pixel, 1e-9 * (fabs(pixel) + fabs(offset) + slope));
    }
}

/* Against sums over the Poisson distribution. The series is within a fiftieth of a count. */
TEST(the_noise_is_even_and_the_inverse_of_the_mean_is_unbiased) {
    const struct stabiliser stabiliser = of_camera(0.4, 100, 100);
    for (int octave = -4; octave < 9; octave++) {
        const double photons = ldexp(1, octave);
        double mean = 0;
        double square = 0;
        for (unsigned count = 0; count < 1000; count++) {
            const double value = stabiliser_forward(&stabiliser, 100 + 0.4 * count);
            mean += gsl_ran_poisson_pdf(count, photons) * value;
            square += gsl_ran_poisson_pdf(count, photons) * value * value;
        }
        if (photons >= 4)
            assert_near(sqrt(square - mean * mean), 7, 0.02);
        inverse_kernel_for(backend_number(0))->undo_means(&stabiliser, 1, &mean);
        assert_near((mean - 100) / 0.4, photons, 0.02);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_pixel_comes_back_from_the_transform),
        cmocka_unit_test(the_noise_is_even_and_the_inverse_of_the_mean_is_unbiased),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
