#include "check.h"

#include "noise/coloured.h"
#include "noise/cosine.h"
#include "noise/variogram.h"

static struct correlation correlation;

/* That of white noise under a random filter of 3 x 4 taps, which is left in `taps`. */
static struct psf draw_filter(const gsl_rng *random, double taps[12]) {
    const struct psf filter = {3, 4, taps, 1, 1};
    for (int i = 0; i < 12; i++)
        taps[i] = 0.5 + gsl_ran_ugaussian(random);
    correlation_of_psf(&filter, CORRELATION_REACH, &correlation);
    return filter;
}

static double tap_of(struct axis_filter filter, int i) {
    if (i < 0 || i >= filter.length)
        return 0;
    if (filter.kind == FILTER_COSINE)
        return cosine_basis(filter.length, filter.frequency, i);
    return (filter.kind == FILTER_HAAR && 2 * i >= filter.length ? -1 : 1) / sqrt(filter.length);
}

TEST(a_filters_variance_is_the_squared_norm_of_its_convolution_with_the_noises) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int trial = 0; trial < 90; trial++) {
        double taps[12];
        draw_filter(random, taps);
        const struct axis_filter y = {trial % 3, 2 << trial % 4, trial % 2};
        const struct axis_filter x = {trial / 3 % 3, 8, trial % 8};
        double squares = 0;
        double norm = 0;
        for (int at = 0; at < 20 * 20; at++) {
            double sum = 0;
            for (int i = 0; i < 12; i++)
                sum += taps[i] * tap_of(y, at / 20 - i / 4) * tap_of(x, at % 20 - i % 4);
            squares += sum * sum;
            norm += at < 12 ? taps[at] * taps[at] : 0;
        }
        assert_near(correlation_of_filter(&correlation, y, x), fmax(1e-3, squares / norm), 1e-12);
    }
}

TEST(the_variogram_finds_the_correlation_of_a_field_with_gaps) {
    static double field[COLOURED_SIDE * COLOURED_SIDE];
    static struct correlation found;
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 2);
    nshmc_error error = {0};
    for (int trial = 0; trial < 3; trial++) {
        double taps[12];
        struct variogram variogram;
        draw_filter(random, taps);
        coloured_field(&correlation, field, &error);
        for (size_t i = 0; i < COUNT_OF(field); i++)
            field[i] = gsl_rng_uniform(random) < 0.2 ? NAN : 100 + 3 * field[i];
        assert_int_equal(variogram_init(&variogram, COLOURED_SIDE, 8, &error), NSHMC_OK);
        variogram_add(&variogram, (struct noise_window){COLOURED_SIDE, COLOURED_SIDE, field});
        /* Only the gaps add any error, which is about 1 / sqrt(pixels). */
        assert_near(variogram_correlate(&variogram, 4, &found), 9, 9 * 5 / sqrt(variogram.pixels));
        EACH_LAG (&found, dy, dx)
            assert_near(correlation_at(&found, dy, dx), correlation_at(&correlation, dy, dx),
                        5 / sqrt(variogram.pixels));
        variogram_release(&variogram);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_filters_variance_is_the_squared_norm_of_its_convolution_with_the_noises),
        cmocka_unit_test(the_variogram_finds_the_correlation_of_a_field_with_gaps),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
