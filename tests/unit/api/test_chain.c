#include "check.h"

#include "nshmc/nshmc.h"

enum { DIM = 3, BATCHES = 40, BATCH = 500 };

/* Independent Laplace coordinates, with faults to order. */
struct laplace {
    double scale[DIM];
    double bad_value; /* replaces the energy where x[0] > 1, unless 0 */
    bool bad_force;   /* NaN there */
    int calls_until_failure;
};

static int value(void *user, size_t dim, const double *x, double *out) {
    struct laplace *laplace = user;
    for (size_t i = 0; i < dim; i++) {
        assert_true(isfinite(x[i]));
        out[i] = fabs(x[i]) / laplace->scale[i];
    }
    if (laplace->bad_value != 0 && x[0] > 1)
        out[0] = laplace->bad_value;
    return --laplace->calls_until_failure == 0 ? 7 : 0;
}

static int subgradient(void *user, size_t dim, const double *x, double *out) {
    const struct laplace *laplace = user;
    for (size_t i = 0; i < dim; i++)
        out[i] = copysign(1 / laplace->scale[i], x[i]);
    if (laplace->bad_force && x[0] > 1)
        out[0] = NAN;
    return 0;
}

static int prox(void *user, size_t dim, const double *x, const double *mu, double *out) {
    const struct laplace *laplace = user;
    for (size_t i = 0; i < dim; i++)
        out[i] = copysign(fmax(0, fabs(x[i]) - mu[i] / laplace->scale[i]), x[i]);
    return 0;
}

static nshmc_energy energy_of(struct laplace *laplace, bool with_prox, bool separable) {
    nshmc_energy energy = nshmc_energy_default(DIM);
    energy.user = laplace;
    energy.value = value;
    energy.prox = with_prox ? prox : NULL;
    energy.subgradient = subgradient;
    energy.separable = separable;
    return energy;
}

struct estimate {
    double mean;
    double error; /* from batch means */
    int divergences;
    double steps;
};

/* Of |x[coordinate]|. */
static struct estimate estimate_size(const nshmc_energy *energy, int coordinate) {
    nshmc_chain *chain = nshmc_chain_create(energy, NULL, 0, NULL);
    double x[DIM] = {0};
    nshmc_error error;
    for (int step = 0; step < 1000; step++)
        if (!nshmc_chain_step(chain, x, &error))
            fail_msg("%s", error.message);
    struct estimate estimate = {0};
    for (int batch = 0; batch < BATCHES; batch++) {
        double mean = 0;
        for (int step = 0; step < BATCH; step++) {
            const nshmc_transition *transition = nshmc_chain_step(chain, x, NULL);
            estimate.divergences += transition->diverged;
            estimate.steps += (double)transition->steps / (BATCH * BATCHES);
            mean += fabs(x[coordinate]) / BATCH;
        }
        estimate.mean += mean / BATCHES;
        estimate.error += mean * mean / BATCHES;
    }
    estimate.error = sqrt((estimate.error - estimate.mean * estimate.mean) / (BATCHES - 1));
    nshmc_chain_free(chain);
    return estimate;
}

static void assert_samples(const nshmc_energy *energy, int coordinate, double expected) {
    const struct estimate estimate = estimate_size(energy, coordinate);
    assert_near(estimate.mean, expected, 4.5 * estimate.error);
    assert_true(estimate.error < 0.025 * expected);
}

TEST(warm_up_finds_scales_from_a_millionth_to_a_million) {
    for (int with_prox = 0; with_prox < 2; with_prox++) {
        struct laplace mixed = {.scale = {1e-6, 1, 1e6}};
        struct laplace small = {.scale = {1e-6, 1e-5, 3e-6}};
        struct laplace large = {.scale = {1e6, 1e5, 3e6}};
        for (int i = 0; i < DIM; i++) {
            nshmc_energy energy = energy_of(&mixed, with_prox, true);
            assert_samples(&energy, i, mixed.scale[i]);
            energy = energy_of(&small, with_prox, false);
            assert_samples(&energy, i, small.scale[i]);
            energy = energy_of(&large, with_prox, false);
            assert_samples(&energy, i, large.scale[i]);
        }
    }
}

TEST(bad_numbers_are_rejected_and_counted_but_a_constraint_is_no_fault) {
    const struct laplace faults[] = {{{1, 1, 1}, .bad_value = NAN},
                                     {{1, 1, 1}, .bad_value = -INFINITY},
                                     {{1, 1, 1}, .bad_force = true},
                                     {{1, 1, 1}, .bad_value = INFINITY}};
    const double truncated = (2 - 2 / M_E) / (2 - 1 / M_E); /* E|x| given x <= 1 */
    for (size_t f = 0; f < 2 * COUNT_OF(faults); f++) {
        struct laplace laplace = faults[f / 2];
        const nshmc_energy energy = energy_of(&laplace, false, f % 2);
        const struct estimate estimate = estimate_size(&energy, 0);
        assert_near(estimate.mean, truncated, 4.5 * estimate.error);
        assert_true(estimate.error < 0.1);
        assert_int_equal(estimate.divergences > 0, laplace.bad_value != INFINITY);
    }
}

TEST(a_failing_callback_is_an_error_that_leaves_the_state) {
    struct laplace laplace = {.scale = {1, 1, 1}};
    const nshmc_energy energy = energy_of(&laplace, true, true);
    nshmc_chain *chain = nshmc_chain_create(&energy, NULL, 0, NULL);
    double x[DIM] = {0};
    assert_non_null(nshmc_chain_step(chain, x, NULL));
    const double before[DIM] = {x[0], x[1], x[2]};
    laplace.calls_until_failure = 2;
    nshmc_error error;
    assert_null(nshmc_chain_step(chain, x, &error));
    assert_int_equal(error.status, NSHMC_FAILED);
    assert_string_equal(error.message, "the energy's value callback returned 7");
    assert_memory_equal(x, before, sizeof x);
    assert_non_null(nshmc_chain_step(chain, x, &error));
    nshmc_chain_free(chain);
}

/* A Gaussian with correlation 0.99 between each pair of coordinates. */
static int ridge_gradient(void *user, size_t dim, const double *x, double *out) {
    (void)user;
    for (size_t i = 0; i < dim; i++)
        out[i] = (x[i] - 0.99 / 2.98 * (x[0] + x[1] + x[2])) / 0.01;
    return 0;
}

static int ridge_value(void *user, size_t dim, const double *x, double *out) {
    ridge_gradient(user, dim, x, out);
    for (size_t i = 0; i < dim; i++)
        out[i] *= x[i] / 2;
    return 0;
}

TEST(the_mass_is_learnt_along_a_ridge) {
    nshmc_energy energy = nshmc_energy_default(DIM);
    energy.value = ridge_value;
    energy.subgradient = ridge_gradient;
    const struct estimate estimate = estimate_size(&energy, 0);
    assert_near(estimate.mean, sqrt(2 / M_PI), 4.5 * estimate.error);
    assert_true(estimate.error < 2 * sqrt((1 - 2 / M_PI) / (BATCH * BATCHES)));
    assert_true(estimate.steps < 4); /* a diagonal mass would need about 30 */
}

static void assert_refused(const nshmc_energy *energy, const nshmc_options *options,
                           const char *cause) {
    nshmc_error error;
    assert_null(nshmc_chain_create(energy, options, 0, &error));
    assert_int_equal(error.status, NSHMC_INVALID);
    assert_non_null(strstr(error.message, cause));
}

TEST(what_cannot_run_is_refused_by_name) {
    struct laplace laplace = {.scale = {1, 1, 1}};
    nshmc_energy energy = energy_of(&laplace, false, false);
    nshmc_options options = nshmc_options_default();
    assert_refused(NULL, NULL, "nshmc_energy_default");
    assert_refused(&energy, &(nshmc_options){0}, "nshmc_options_default");
    options.accept = NSHMC_ACCEPT_COORDINATE;
    assert_refused(&energy, &options, "joint");
    options.sampler = NSHMC_SAMPLER_PROX;
    assert_refused(&energy, &options, "prox callback");
    options.size += 8;
    assert_refused(&energy, &options, "later version");
    energy.smooth_value = value;
    assert_refused(&energy, NULL, "smooth_gradient");
    energy.dim = 0;
    assert_refused(&energy, NULL, "dim");
}

TEST(options_from_an_older_header_are_read_only_as_far_as_they_go) {
    struct laplace laplace = {.scale = {1, 1, 1}};
    const nshmc_energy energy = energy_of(&laplace, true, true);
    nshmc_options options;
    memset(&options, 0xff, sizeof options);
    nshmc_options_init(&options, offsetof(nshmc_options, threads));
    assert_int_equal(options.threads, -1);
    nshmc_chain *chain = nshmc_chain_create(&energy, &options, 0, NULL);
    assert_non_null(chain);
    nshmc_chain_free(chain);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(warm_up_finds_scales_from_a_millionth_to_a_million),
        cmocka_unit_test(bad_numbers_are_rejected_and_counted_but_a_constraint_is_no_fault),
        cmocka_unit_test(a_failing_callback_is_an_error_that_leaves_the_state),
        cmocka_unit_test(the_mass_is_learnt_along_a_ridge),
        cmocka_unit_test(what_cannot_run_is_refused_by_name),
        cmocka_unit_test(options_from_an_older_header_are_read_only_as_far_as_they_go),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
