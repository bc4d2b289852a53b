/* Runs on any number of ranks. */
#include "check.h"

#include "wavelet/transform.h"

struct problem {
    struct grid grid;
    const struct filter *filter;
    struct shift shift;
    struct simd_backend backend;
};

static struct problem random_problem(int trial, const gsl_rng *random) {
    const int levels = 1 + (int)gsl_rng_uniform_int(random, 5);
    const int margin = (int)gsl_rng_uniform_int(random, 3);
    const int64_t height = 1 + (int64_t)gsl_rng_uniform_int(random, trial % 3 ? 120 : 6);
    const int64_t width = 1 + (int64_t)gsl_rng_uniform_int(random, trial % 7 ? 200 : 4);
    return (struct problem){
        {grid_axis_make(height, levels, margin), grid_axis_make(width, levels, margin), false},
        &filter_table[trial % 20],
        shift_of_basis((int64_t)gsl_rng_uniform_int(random, 64)),
        backend_number((int)gsl_rng_uniform_int(random, (unsigned long)backend_count()))};
}

static double dot(struct simd_backend backend, const void *a, const void *b, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += real_get(backend, a, i) * real_get(backend, b, i);
    return sum;
}

/* x and y are random; A is the forward transform. */
struct results {
    int64_t pixels;
    int64_t strip_length;
    int64_t length;
    void *x, *y, *a_x, *inverse_y, *inverse_a_x;
};

static struct results transform_alone(const struct problem *problem, const gsl_rng *random) {
    const struct simd_backend backend = problem->backend;
    const struct slab slab = slab_make(problem->grid, MPI_COMM_SELF);
    struct results r = {.pixels = slab_pixels(&slab),
                        .strip_length = bands_make(&slab.grid).strip_length};
    r.length = slab.strips * r.strip_length;
    r.x = zeros(r.pixels, 8);
    r.inverse_y = zeros(r.pixels, 8);
    r.inverse_a_x = zeros(r.pixels, 8);
    r.y = zeros(r.length, 8);
    r.a_x = zeros(r.length, 8);
    for (int64_t i = 0; i < r.pixels; i++)
        real_set(backend, r.x, i, gsl_ran_flat(random, -1, 1));
    for (int64_t i = 0; i < r.length; i++)
        real_set(backend, r.y, i, gsl_ran_flat(random, -1, 1));
    nshmc_error error = {0};
    struct wavelet *wavelet = wavelet_create(&slab, problem->filter, backend, 1, &error);
    wavelet_forward(wavelet, problem->shift, r.x, r.a_x);
    wavelet_inverse(wavelet, problem->shift, r.y, r.inverse_y);
    wavelet_inverse(wavelet, problem->shift, r.a_x, r.inverse_a_x);
    wavelet_free(wavelet);
    return r;
}

static void release(struct results *r) {
    free(r->x);
    free(r->y);
    free(r->a_x);
    free(r->inverse_y);
    free(r->inverse_a_x);
}

TEST(filters_are_orthonormal) {
    int count = 0;
    for (const struct filter *filter = filter_table; filter->name; filter++, count++) {
        for (int lag = 0; lag < filter->taps; lag += 2) {
            double sum = 0;
            for (int m = lag; m < filter->taps; m++)
                sum += filter->low[m] * filter->low[m - lag];
            assert_near(sum, lag == 0, 2e-15);
        }
    }
    assert_int_equal(count, 20);
}

TEST(the_inverse_undoes_the_transform_and_is_its_adjoint) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int trial = 0; trial < 120; trial++) {
        const struct problem problem = random_problem(trial, random);
        const struct simd_backend backend = problem.backend;
        const double tolerance = backend.single ? 3e-6 : 1e-14;
        struct results r = transform_alone(&problem, random);
        assert_near(dot(backend, r.a_x, r.y, r.length), dot(backend, r.x, r.inverse_y, r.pixels),
                    10 * tolerance * sqrt((double)r.pixels));
        for (int64_t i = 0; i < r.pixels; i++)
            assert_near(real_get(backend, r.inverse_a_x, i), real_get(backend, r.x, i), tolerance);
        release(&r);
    }
}

static bool split_agrees(const struct problem *problem, const struct results *r, MPI_Comm comm) {
    const struct simd_backend backend = problem->backend;
    const struct slab slab = slab_make(problem->grid, comm);
    const int64_t first_pixel = slab.first_row * slab.grid.x.padded;
    const int64_t first = slab.first_strip * r->strip_length;
    void *coefficients = zeros(slab.strips * r->strip_length, 8);
    void *pixels = zeros(slab_pixels(&slab), 8);
    nshmc_error error = {0};
    struct wavelet *wavelet = wavelet_create(&slab, problem->filter, backend, 2, &error);
    wavelet_forward(wavelet, problem->shift, real_at(backend, r->x, first_pixel), coefficients);
    wavelet_inverse(wavelet, problem->shift, real_at(backend, r->y, first), pixels);
    const bool same = memcmp(coefficients, real_at(backend, r->a_x, first),
                             (size_t)(slab.strips * r->strip_length) * real_size(backend)) == 0 &&
                      memcmp(pixels, real_at(backend, r->inverse_y, first_pixel),
                             (size_t)slab_pixels(&slab) * real_size(backend)) == 0;
    wavelet_free(wavelet);
    free(coefficients);
    free(pixels);
    return same;
}

TEST(ranks_and_threads_give_the_same_bits) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 2);
    int differing = 0;
    for (int trial = 0; trial < 60; trial++) {
        const struct problem problem = random_problem(trial, random);
        struct results r = transform_alone(&problem, random);
        const bool has_rows = comm_rank(MPI_COMM_WORLD) < grid_strips(&problem.grid);
        MPI_Comm comm;
        MPI_Comm_split(MPI_COMM_WORLD, has_rows, 0, &comm);
        differing += has_rows && !split_agrees(&problem, &r, comm);
        MPI_Comm_free(&comm);
        release(&r);
    }
    assert_int_equal(differing, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(filters_are_orthonormal),
        cmocka_unit_test(the_inverse_undoes_the_transform_and_is_its_adjoint),
        cmocka_unit_test(ranks_and_threads_give_the_same_bits),
    };
    int provided = 0;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
