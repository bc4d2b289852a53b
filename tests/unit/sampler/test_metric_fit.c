/* A low rank and the widest direction, from few points of Gaussians in many dimensions. */
#include "check.h"

#include "sampler/metric_fit.h"

enum { DIM = 1024, ROWS = 144 };

/* The first `pairs` of neighbouring coordinates have differences that are 20 times narrower than
 * their sums. Successive points correlate by `memory`. */
static struct cloud make_cloud(int pairs, double memory, uint64_t seed) {
    nshmc_error error = {0};
    struct cloud cloud = {.points = matrix_make(ROWS, DIM, &error), matrix_make(ROWS, DIM, &error)};
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, seed);
    for (int i = 0; i < DIM; i += 2) {
        const double width = i < 2 * pairs ? 0.05 : 1;
        double normal[2] = {gsl_ran_ugaussian(random), gsl_ran_ugaussian(random)};
        for (int n = 0; n < ROWS; n++) {
            for (int k = 0; k < 2; k++)
                normal[k] =
                    memory * normal[k] + gsl_ran_gaussian(random, sqrt(1 - memory * memory));
            for (int k = 0; k < 2; k++) {
                const double across = k ? -normal[1] : normal[1];
                matrix_row(&cloud.points, n)[i + k] = (normal[0] + across * width) / M_SQRT2;
                matrix_row(&cloud.forces, n)[i + k] = (normal[0] + across / width) / M_SQRT2;
            }
        }
    }
    return cloud;
}

struct fit {
    int rank;
    double widest; /* under a unit mass */
};

static struct fit fit_cloud(struct cloud cloud, enum method method) {
    nshmc_error error = {0};
    struct metric metric;
    metric_init(&metric, NSHMC_MASS_LOW_RANK, DIM, method,
                (struct simd_backend){simd_widest(), false}, &error);
    double ones[DIM];
    for (int i = 0; i < DIM; i++)
        ones[i] = 1;
    metric_reset(&metric, ones);
    struct matrix points = matrix_make(ROWS, DIM, &error);
    memcpy(points.values, cloud.points.values, sizeof(double) * ROWS * DIM);
    struct fit fit = {.widest = metric_widest(&metric, &points, &error)};
    assert_false(metric_fit(&metric, &cloud, &error));
    while (fit.rank < METRIC_MOST_RANK && metric.stretch[fit.rank] != 1)
        fit.rank++;
    metric_release(&metric);
    free(points.values);
    free(cloud.points.values);
    free(cloud.forces.values);
    return fit;
}

TEST(a_few_odd_directions_are_kept_and_hundreds_alike_are_not) {
    assert_int_equal(fit_cloud(make_cloud(3, 0, 1), METHOD_NEWEST).rank, 6);
    assert_int_equal(fit_cloud(make_cloud(DIM / 2, 0, 1), METHOD_NEWEST).rank, 0);
    assert_int_equal(fit_cloud(make_cloud(DIM / 2, 0, 1), METHOD_1_1).rank, METRIC_MOST_RANK);
}

/* The points are worth about 13, so a mean of eight variances has a standard error of 0.14. */
TEST(a_slow_chain_does_not_make_a_round_target_seem_wide) {
    double widest[2] = {0};
    for (uint64_t seed = 1; seed <= 8; seed++) {
        widest[0] += fit_cloud(make_cloud(0, 0.9, seed), METHOD_NEWEST).widest / 8;
        widest[1] += fit_cloud(make_cloud(0, 0.9, seed), METHOD_1_1).widest / 8;
    }
    assert_near(widest[0], 1, 0.55);
    assert_true(widest[1] > 1.55);
}

TEST(the_kernels_of_long_vectors_agree_with_plain_loops) {
    struct cloud cloud = make_cloud(0, 0, 1);
    const double *a = matrix_row(&cloud.points, 0) + 1;
    const double *b = matrix_row(&cloud.points, 1);
    for (int number = 0; number < backend_count(); number += 2) {
        double sum = 0;
        for (int length = 0; length < 200; sum += a[length] * b[length], length++)
            assert_near(matrix_kernel_for(backend_number(number))->dot(length, a, b), sum, 1e-12);
    }
    free(cloud.points.values);
    free(cloud.forces.values);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_few_odd_directions_are_kept_and_hundreds_alike_are_not),
        cmocka_unit_test(a_slow_chain_does_not_make_a_round_target_seem_wide),
        cmocka_unit_test(the_kernels_of_long_vectors_agree_with_plain_loops),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
