#include "check.h"

#include "job/model_choice.h"
#include "wavelet/plan.h"

enum { SIDE = 64 };

struct problem {
    bool blurred;
    bool mapped;
    int64_t missing; /**< pixels, none of which touch */
    double slope;    /**< of the noise model */
    enum method method;
    double lambda;
};

struct choice {
    const struct model_kind *model;
    const struct prior_kind *prior;
    const struct noise_kind *noise;
};

static struct choice choose(struct problem problem) {
    const struct psf psf = {1, 1, &(double){1}, 1, 1};
    const struct image_source image = source_of_one_value(&(double){1}, SIDE, SIDE);
    const struct observation observation = {&image,
                                            .maps[ROLE_NOISE] = problem.mapped ? &image : NULL,
                                            .psf = problem.blurred ? &psf : NULL};
    const struct measurement measured = {
        .detector = {.model.slope = problem.slope, .photons = 100},
        .stats = {.missing = problem.missing, .gaps = problem.missing}};
    nshmc_options options = nshmc_options_default();
    options.lambda = problem.lambda;
    nshmc_error error = {0};
    struct image_plan plan;
    image_plan_open(&plan, &observation, problem.method ? problem.method : METHOD_NEWEST, &options,
                    MPI_COMM_SELF, &error);
    assert_int_equal(model_choose(&plan, &measured, &error), 0);
    const struct choice choice = {
        plan.model.kind,
        plan.model.kind == &model_positive ? NULL : wavelet_parts(&plan.model).prior.kind,
        plan.noise};
    image_plan_release(&plan);
    return choice;
}

TEST(each_problem_gets_its_parts) {
    const struct {
        struct problem problem;
        struct choice choice;
    } cases[] = {
        {{.blurred = false}, {&model_direct, &prior_piloted, &noise_shot}},
        {{.mapped = true}, {&model_direct, &prior_piloted, &noise_mapped}},
        {{.missing = 2000}, {&model_augmented, &prior_subband, &noise_shot}},
        {{.missing = 9, .method = METHOD_1_0}, {&model_augmented, &prior_patch, &noise_gaussian}},
        {{.blurred = true}, {&model_augmented, &prior_patch, &noise_gaussian}},
        {{.blurred = true, .slope = 1}, {&model_positive, NULL, &noise_shot}},
        {{.lambda = 3}, {&model_direct, &prior_fixed, &noise_gaussian}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct choice choice = choose(cases[i].problem);
        assert_ptr_equal(choice.model, cases[i].choice.model);
        assert_ptr_equal(choice.prior, cases[i].choice.prior);
        assert_ptr_equal(choice.noise, cases[i].choice.noise);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_problem_gets_its_parts)};
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
