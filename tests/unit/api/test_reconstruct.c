/* Runs on any number of ranks. */
#include "check.h"

#include "grid/collective.h"
#include "nshmc/nshmc.h"

enum { HEIGHT = 10, WIDTH = 12, PIXELS = HEIGHT * WIDTH };

static double truth(int pixel) {
    return pixel % WIDTH < 5 ? 1 : 4;
}

/* `user` counts down the calls that are left. */
static int double_it(void *user, const double *in, double *out) {
    for (int i = 0; i < PIXELS; i++)
        out[i] = 2 * in[i];
    return --*(int *)user < 0;
}

static void observe(double *data) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 3);
    for (int i = 0; i < PIXELS; i++)
        data[i] = 2 * truth(i) + gsl_ran_gaussian(random, 1);
}

TEST(callbacks_and_a_sparse_matrix_restore_a_step_with_its_region) {
    static double data[PIXELS];
    static double values[PIXELS];
    static double labels[PIXELS];
    static int64_t indices[PIXELS + 1];
    int calls = INT32_MAX;
    observe(data);
    for (int i = 0; i < PIXELS; i++) {
        values[i] = 2;
        indices[i + 1] = i + 1;
        labels[i] = truth(i) > 2;
    }
    const nshmc_operator ops[] = {
        {sizeof *ops, PIXELS, PIXELS, .forward = double_it, double_it, &calls},
        {sizeof *ops, PIXELS, PIXELS, .values = values, indices, indices}};
    nshmc_problem problem = nshmc_problem_default(data, PIXELS, HEIGHT, WIDTH);
    nshmc_options options = nshmc_options_default();
    problem.regions = labels;
    options.sigma = 1;
    for (size_t k = 0; k < COUNT_OF(ops); k++) {
        double mean[PIXELS];
        double sum[2];
        char warnings[512];
        nshmc_estimate estimate = {sizeof estimate, mean,     .region_count = 1, sum,
                                   sum + 1,         warnings, sizeof warnings};
        problem.op = &ops[k];
        assert_int_equal(nshmc_reconstruct(MPI_COMM_WORLD, &problem, &options, &estimate, NULL), 0);
        double squares = 0;
        for (int i = 0; i < PIXELS; i++)
            squares += pow(mean[i] - truth(i), 2) / PIXELS;
        assert_near(squares, 0.12, 0.08);
        assert_near(sum[1], 0.5 * sqrt(70), 0.6);
        assert_near(sum[0], 4 * 70, 4 * sum[1]);
        assert_string_equal(warnings, "");
        assert_true(estimate.fits && estimate.converged);
    }
}

TEST(a_full_fourier_mask_gives_the_image_back) {
    static double data[2 * PIXELS] = {[0] = 20, [2] = 6, [2 * WIDTH - 2] = 6};
    static double mask[PIXELS];
    double mean[PIXELS];
    for (int i = 0; i < PIXELS; i++)
        mask[i] = 1;
    nshmc_problem problem = nshmc_problem_default(data, COUNT_OF(data), HEIGHT, WIDTH);
    nshmc_options options = nshmc_options_default();
    nshmc_estimate estimate = nshmc_estimate_default(mean, NULL);
    problem.fourier_mask = mask;
    options.sigma = 0.01;
    options.prior = NSHMC_PRIOR_TV_ISOTROPIC;
    assert_int_equal(nshmc_reconstruct(MPI_COMM_WORLD, &problem, &options, &estimate, NULL), 0);
    for (int i = 0; i < PIXELS; i++)
        assert_near(mean[i], (20 + 12 * cos(2 * M_PI * i / WIDTH)) / sqrt(PIXELS), 0.01);
}

TEST(a_fault_on_one_rank_stops_all_and_is_named_as_in_c) {
    static double data[PIXELS];
    observe(data);
    nshmc_error error;
    int calls = 0;
    const nshmc_operator op = {sizeof op, PIXELS, PIXELS, .forward = double_it, double_it, &calls};
    nshmc_problem problem = nshmc_problem_default(data, PIXELS, HEIGHT, WIDTH);
    nshmc_estimate estimate = nshmc_estimate_default(NULL, NULL);
    problem.op = &op;
    for (int left = 2; left < 2000; left *= 3) {
        calls = comm_rank(MPI_COMM_WORLD) == 0 ? left : INT32_MAX;
        assert_int_equal(nshmc_reconstruct(MPI_COMM_WORLD, &problem, NULL, &estimate, &error),
                         NSHMC_FAILED);
        assert_non_null(strstr(error.message, "callback failed"));
    }
    problem.noise_map = data;
    data[7] = -1;
    nshmc_reconstruct(MPI_COMM_WORLD, &problem, NULL, &estimate, &error);
    assert_non_null(strstr(error.message, "problem.noise_map: it holds -"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(callbacks_and_a_sparse_matrix_restore_a_step_with_its_region),
        cmocka_unit_test(a_full_fourier_mask_gives_the_image_back),
        cmocka_unit_test(a_fault_on_one_rank_stops_all_and_is_named_as_in_c),
    };
    int provided = 0;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
