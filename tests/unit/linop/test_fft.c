#include "check.h"

#include "linop/fft.h"

#include <complex.h>

static double complex plain_coefficient(const struct fft_shape *shape, const double *values,
                                        int64_t count, int64_t place) {
    double complex sum = 0;
    for (int64_t i = 0; i < count; i++) {
        double turns = 0;
        for (int64_t a = 0, rest = place; a < shape->rank;
             rest %= shape->axes[a++].spectrum_stride) {
            const struct fft_axis axis = shape->axes[a];
            const int64_t frequency = rest / axis.spectrum_stride;
            turns += (double)(i / axis.real_stride % axis.length * frequency) /
                     (double)axis.length; // NOLINT(bugprone-integer-division)
        }
        sum += values[i] * cexp(-2 * M_PI * I * turns);
    }
    return sum;
}

TEST(any_axes_in_either_precision_agree_with_the_definition_and_return) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int trial = 0; trial < 24; trial++) {
        const struct simd_backend backend = {.single = trial % 2};
        struct fft_shape shape = {backend.single, .rank = 1 + trial % 3};
        int64_t count = 1;
        int64_t bins = 1;
        for (int a = shape.rank - 1; a >= 0; a--) {
            shape.axes[a] =
                (struct fft_axis){1 + (int64_t)gsl_rng_uniform_int(random, 7), count, bins};
            count *= shape.axes[a].length;
            bins *= a == shape.rank - 1 ? shape.axes[a].length / 2 + 1 : shape.axes[a].length;
        }
        double values[343] = {0};
        double reals[343];
        double spectrum[2 * 343];
        for (int64_t i = 0; i < count; i++)
            real_set(backend, reals, i, values[i] = gsl_ran_flat(random, -1, 1));
        struct fft ffts[FFT_DIRECTIONS];
        for (int d = 0; d < FFT_DIRECTIONS; d++)
            assert_int_equal(fft_plan(&ffts[d], &shape, d, reals, spectrum, &(nshmc_error){0}), 0);
        const double tolerance = backend.single ? 2e-5 : 1e-12;
        fft_run(&ffts[FFT_FORWARD]);
        for (int64_t k = 0; k < bins; k++)
            assert_near(cabs(real_get(backend, spectrum, 2 * k) +
                             I * real_get(backend, spectrum, 2 * k + 1) -
                             plain_coefficient(&shape, values, count, k)),
                        0, tolerance);
        fft_run_on(&ffts[FFT_INVERSE], reals, spectrum);
        for (int64_t i = 0; i < count; i++)
            assert_near(real_get(backend, reals, i) / (double)count, values[i], tolerance);
        for (int d = 0; d < FFT_DIRECTIONS; d++)
            fft_release(&ffts[d]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_axes_in_either_precision_agree_with_the_definition_and_return)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
