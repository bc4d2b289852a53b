/* The whole field's convolution, against plain sums, on any number of ranks. */
#include "check.h"

#include "linop/convolution.h"

struct problem {
    struct convolution_size size;
    struct simd_backend backend;
    struct slab slab;
    struct psf psf;
    double *blurred; /* as [y][z][x] of the whole field, like the next */
    double *adjoint;
};

static int64_t row_pixels(const struct problem *problem) {
    return problem->size.field[0] * problem->size.field[2];
}

static double image_at(int64_t at) {
    return sin((double)(at * at));
}

static double residual_at(const struct problem *problem, int64_t at) {
    const int64_t *field = problem->size.field;
    const int64_t *data = problem->size.data;
    const bool seen = at % field[2] < data[2] && at / field[2] % field[0] < data[0] &&
                      at / row_pixels(problem) < data[1];
    return seen ? 2 + cos((double)(at * at)) : 0;
}

static void load(const void *context, int64_t row, void *reals) {
    const struct problem *problem = context;
    for (int64_t i = 0; i < row_pixels(problem); i++)
        real_set(problem->backend, reals, i,
                 image_at((problem->slab.first_row + row) * row_pixels(problem) + i));
}

static void respond(const void *context, int64_t row, void *reals) {
    const struct problem *problem = context;
    const int64_t first = (problem->slab.first_row + row) * row_pixels(problem);
    for (int64_t i = 0; i < problem->size.data[0] * problem->size.field[2]; i++) {
        problem->blurred[first + i] = real_get(problem->backend, reals, i);
        real_set(problem->backend, reals, i, residual_at(problem, first + i));
    }
}

static void store(const void *context, int64_t row, void *reals) {
    const struct problem *problem = context;
    reals_widen(problem->backend, reals, row_pixels(problem),
                problem->adjoint + (problem->slab.first_row + row) * row_pixels(problem));
}

static double plain_sum(const struct problem *problem, int64_t at, bool adjoint) {
    const int64_t *field = problem->size.field;
    const int64_t place[3] = {at / field[2] % field[0], at / row_pixels(problem), at % field[2]};
    double sum = 0;
    for (int64_t i = 0; i < psf_count(&problem->psf); i++) {
        int64_t from[3];
        for (int axis = 0; axis < 3; axis++) {
            const int64_t shift =
                psf_index_along(&problem->psf, i, axis) - psf_size_along(&problem->psf, axis) / 2;
            from[axis] = int_wrap(place[axis] + (adjoint ? shift : -shift), field[axis]);
        }
        const int64_t other = (from[1] * field[0] + from[0]) * field[2] + from[2];
        sum += problem->psf.values[i] * (adjoint ? residual_at(problem, other) : image_at(other));
    }
    return sum;
}

static struct problem random_problem(const gsl_rng *random, int trial) {
    struct problem problem = {.backend = backend_number(trial % backend_count())};
    const int64_t most[3] = {trial % 3 ? 7 : 1, 20, 40};
    int64_t sides[3];
    for (int axis = 0; axis < 3; axis++) {
        const int64_t field =
            (axis == 1 ? 5 : 1) + (int64_t)gsl_rng_uniform_int(random, (size_t)most[axis]);
        problem.size.field[axis] = field;
        problem.size.data[axis] = 1 + (int64_t)gsl_rng_uniform_int(random, (size_t)field);
        sides[axis] = 1 + (int64_t)gsl_rng_uniform_int(random, (size_t)int_min(field, 10));
    }
    problem.psf = (struct psf){sides[1], sides[2], NULL, sides[0], 1};
    problem.psf.values = zeros(psf_count(&problem.psf), sizeof(double));
    for (int64_t i = 0; i < psf_count(&problem.psf); i++) {
        const int64_t z = psf_index_along(&problem.psf, i, 0) - sides[0] / 2;
        const int64_t x = psf_index_along(&problem.psf, i, 2) - sides[2] / 2;
        const bool paired = 2 * llabs(z) < sides[0] && 2 * llabs(x) < sides[2];
        const double symmetric =
            paired * cos((double)(z + 2 * x) * (double)(1 + psf_index_along(&problem.psf, i, 1)));
        problem.psf.values[i] =
            (trial % 5 < 2 ? symmetric : gsl_rng_uniform(random)) / (double)psf_count(&problem.psf);
    }
    problem.slab = slab_make((struct grid){.y = {problem.size.data[1], problem.size.field[1], 0}},
                             MPI_COMM_WORLD);
    problem.blurred = zeros(problem.size.field[1] * row_pixels(&problem), sizeof(double));
    problem.adjoint = zeros(problem.size.field[1] * row_pixels(&problem), sizeof(double));
    return problem;
}

TEST(the_blur_and_its_adjoint_agree_with_plain_sums) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int trial = 0; trial < 60; trial++) {
        const struct problem problem = random_problem(random, trial);
        const struct slab *slab = &problem.slab;
        nshmc_error error = {0};
        struct convolution *convolution = convolution_create(
            &problem.size, &problem.psf, slab, problem.backend, 1 + trial % 2, &error);
        assert_int_equal(error.status, 0);
        void *work =
            zeros(slab->rows * convolution_row_length(&problem.size), real_size(problem.backend));
        convolution_run(convolution, &(struct round_trip){&problem, load, respond, store}, work);
        const double tolerance = problem.backend.single ? 3e-6 : 1e-13;
        for (int64_t i = 0, at = slab->first_row * row_pixels(&problem);
             i < slab->rows * row_pixels(&problem); i++, at++) {
            assert_near(problem.adjoint[at], plain_sum(&problem, at, true), tolerance);
            if (residual_at(&problem, at) != 0)
                assert_near(problem.blurred[at], plain_sum(&problem, at, false), tolerance);
        }
        convolution_free(convolution);
        free(work);
        free(problem.psf.values);
        free(problem.blurred);
        free(problem.adjoint);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_blur_and_its_adjoint_agree_with_plain_sums)};
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &(int){0});
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
