#include "check.h"

#include "inverse/target.h"

#include <mpi.h>

static const struct {
    const struct image_prior_kind *kind;
    nshmc_prior name;
} priors[] = {{&image_prior_tv, NSHMC_PRIOR_TV},
              {&image_prior_tv_isotropic, NSHMC_PRIOR_TV_ISOTROPIC},
              {&image_prior_wavelet, NSHMC_PRIOR_WAVELET},
              {&image_prior_curvature, NSHMC_PRIOR_CURVATURE}};

/* The last two have several tiles of the curvature's. */
static const int64_t sizes[][3] = {{1, 1, 9}, {1, 13, 1}, {3, 5, 17}, {1, 70, 131}, {17, 18, 3}};

struct trial {
    const struct image_prior_kind *kind;
    void *prior;
    struct vector_space space;
    void *arrays[4];
    double scales[MOST_SCALES];
};

enum { STATE, DIRECTION, MOVED, GRADIENT };

static struct trial begin(size_t prior, const int64_t size[3], struct simd_backend backend) {
    nshmc_error error = {0};
    struct inverse_problem problem = {.definition.size = {size[0], size[1], size[2]}};
    const struct model_plan plan = {
        .settings = {.threads = 2, .wavelet = "db3", .levels = 3, .prior = priors[prior].name},
        .observation = &(struct observation){.problem = &problem},
        .depth = size[0],
        .height = size[1],
        .width = size[2],
        .backend = backend};
    int64_t sides[3];
    target_size(priors[prior].kind, &plan, sides);
    struct trial trial = {priors[prior].kind, priors[prior].kind->create(&plan, &error),
                          .space = space_make(sides[0] * sides[1] * sides[2], backend, 2, &error)};
    for (int i = 0; i <= GRADIENT; i++)
        trial.arrays[i] = space_vector(&trial.space, &error);
    assert_int_equal(error.status, NSHMC_OK);
    for (int i = STATE; i <= DIRECTION; i++)
        space_draw(&trial.space, (struct random_key){.iteration = i}, trial.arrays[i]);
    for (int s = 0; s < MOST_SCALES; s++)
        trial.scales[s] = 0.7 + 0.1 * s;
    return trial;
}

static void end(struct trial *trial) {
    trial->kind->destroy(trial->prior);
    space_release(&trial->space);
    for (int i = 0; i <= GRADIENT; i++)
        free(trial->arrays[i]);
}

static double energy_at(const struct trial *trial, double distance) {
    space_combine(&trial->space, 1, trial->arrays[STATE], distance, trial->arrays[DIRECTION],
                  trial->arrays[MOVED]);
    return trial->kind->gradient(trial->prior, &(struct prior_setting){trial->scales, 1e-9, 1},
                                 trial->arrays[MOVED], trial->arrays[GRADIENT], true);
}

TEST(each_gradient_is_the_derivative_of_its_energy) {
    for (size_t p = 0; p < COUNT_OF(priors); p++)
        for (size_t s = 0; s < COUNT_OF(sizes); s++)
            for (int b = 0; b < backend_count(); b += 2) {
                struct trial trial = begin(p, sizes[s], backend_number(b));
                const double slope = (energy_at(&trial, 1e-7) - energy_at(&trial, -1e-7)) / 2e-7;
                energy_at(&trial, 0);
                assert_near(
                    space_dot(&trial.space, trial.arrays[GRADIENT], trial.arrays[DIRECTION]), slope,
                    1e-3);
                end(&trial);
            }
}

TEST(the_subbands_share_out_a_dot_product) {
    for (size_t s = 0; s < COUNT_OF(sizes); s++) {
        struct trial trial = begin(2, sizes[s], (struct simd_backend){simd_widest(), true});
        double parts[MOST_SCALES] = {0};
        double sum = 0;
        trial.kind->split_dot(trial.prior, 3, trial.arrays[STATE], trial.arrays[DIRECTION], parts);
        for (int i = 0; i < MOST_SCALES; i++)
            sum += parts[i];
        assert_near(sum, space_dot(&trial.space, trial.arrays[STATE], trial.arrays[DIRECTION]),
                    1e-3);
        end(&trial);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_gradient_is_the_derivative_of_its_energy),
        cmocka_unit_test(the_subbands_share_out_a_dot_product),
    };
    int provided = 0;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
