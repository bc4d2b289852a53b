#include "check.h"

#include "job/model_choice.h"

static struct model_choice choose(nshmc_options options, struct image_problem problem) {
    const struct psf psf = {1, 1, &(double){1}, 1, 1};
    nshmc_error error = {0};
    problem.method = problem.method ? problem.method : METHOD_NEWEST;
    assert_int_equal(image_options_resolve(&options, problem, MPI_COMM_SELF, &error), 0);
    return model_choose(&options, problem, problem.blurred ? &psf : NULL, options.boundary);
}

TEST(each_problem_gets_its_parts) {
    const struct {
        struct image_problem problem;
        const struct model_kind *model;
        const struct prior_kind *prior;
        const struct noise_kind *noise;
    } cases[] = {
        {{.blurred = false}, &model_direct, &prior_piloted, &noise_shot},
        {{.uneven = true, .mapped = true}, &model_direct, &prior_piloted, &noise_mapped},
        {{.uneven = true, .scattered = true}, &model_augmented, &prior_subband, &noise_shot},
        {{.uneven = true, .method = METHOD_1_0}, &model_augmented, &prior_patch, &noise_shot},
        {{.blurred = true}, &model_augmented, &prior_patch, &noise_gaussian},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct model_choice choice = choose(nshmc_options_default(), cases[i].problem);
        assert_ptr_equal(choice.plan.kind, cases[i].model);
        assert_ptr_equal(choice.plan.prior.kind, cases[i].prior);
        assert_ptr_equal(choice.noise, cases[i].noise);
    }
    nshmc_options fixed = nshmc_options_default();
    fixed.lambda = 3;
    const struct model_choice choice = choose(fixed, cases[0].problem);
    assert_ptr_equal(choice.plan.prior.kind, &prior_fixed);
    assert_non_null(strstr(choice.reason, "--lambda"));
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_problem_gets_its_parts)};
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
