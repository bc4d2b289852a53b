#include "check.h"

#include "stats/moments.h"

/* Each pixel is an AR(1) chain of variance 1, about a mean that differs between chains. */
TEST(moments_of_correlated_chains_match_theory) {
    enum { PIXELS = 500, DRAWS = 2510, CHAINS = 2 };
    const double rho = 0.5;
    const double reference_level = 1e7;
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 6);
    struct moments moments;
    nshmc_error error = {0};
    moments_init(&moments, 1, PIXELS, DRAWS, (struct simd_backend){simd_widest(), false}, 1,
                 &error);
    double noise[PIXELS];
    double pixels[PIXELS];
    double reference[PIXELS];
    for (int chain = 0; chain < CHAINS; chain++) {
        moments_clear_chain(&moments);
        for (int draw = 0; draw < DRAWS; draw++) {
            for (int i = 0; i < PIXELS; i++) {
                const double fresh = gsl_ran_gaussian_ziggurat(random, 1);
                noise[i] = draw ? rho * noise[i] + sqrt(1 - rho * rho) * fresh : fresh;
                reference[i] = reference_level;
                pixels[i] = reference_level + 4 * chain + noise[i];
            }
            moments_add(&moments, draw, pixels, reference, PIXELS);
        }
    }
    moments_finish(&moments, CHAINS, 10);
    double average[ESTIMATE_COUNT] = {0};
    for (int e = 0; e < ESTIMATE_COUNT; e++)
        for (int i = 0; i < PIXELS; i++)
            average[e] += moments.array[e][i] / PIXELS;
    const double mcse = 10 * sqrt((1 + rho) / (1 - rho) / (DRAWS * CHAINS));
    assert_near(average[ESTIMATE_MEAN], 20, 4 * mcse / sqrt(PIXELS));
    assert_near(average[ESTIMATE_STD], 10 * sqrt(1 + 4), 4 * mcse / sqrt(PIXELS));
    assert_near(average[ESTIMATE_MCSE] / mcse, 1, 0.04); /* short batches make it 2% low */
    moments_release(&moments);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(moments_of_correlated_chains_match_theory)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
