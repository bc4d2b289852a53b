/* Retries with shorter steps, on a funnel: v is standard normal, and x has the sd exp(v). */
#include "check.h"

#include "sampler/coupled.h"

enum { POINTS = 40000, MOVES = 6 };

static int funnel(void *user, size_t dim, const double *x, double *value, double *gradient) {
    (void)dim;
    ++*(int64_t *)user;
    const double precision = exp(-2 * x[0]);
    *value = -x[0] * x[0] / 2 - x[0] - precision * x[1] * x[1] / 2;
    gradient[0] = -x[0] - 1 + precision * x[1] * x[1];
    gradient[1] = -precision * x[1];
    return 0;
}

struct findings {
    double worst;      /* of the moments' errors, in standard errors */
    double neck_moves; /* the share of the moves from v < -1.5 that were accepted */
};

/* Exact draws must stay exact under any number of moves. */
static struct findings move_exact_draws(int halvings, bool warms_up) {
    int64_t calls = 0;
    nshmc_energy energy = nshmc_energy_default(2);
    energy.log_density = funnel;
    energy.user = &calls;
    struct coupled coupled;
    nshmc_error error = {0};
    assert_false(coupled_init(&coupled, &energy, METHOD_NEWEST, backend_number(0), &error));
    metric_reset(&coupled.metric, (double[]){1, 1});
    bounds_find(&coupled.bounds, coupled.here.x, false, &error);
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    double sums[3] = {0};
    double neck[2] = {0};
    int64_t steps = 0;
    for (int point = 0; point < POINTS; point++) {
        coupled.here.x[0] = gsl_ran_ugaussian(random);
        coupled.here.x[1] = gsl_ran_gaussian(random, exp(coupled.here.x[0]));
        coupled.is_known = false;
        for (int move = 0; move < MOVES; move++) {
            const double before = coupled.here.x[0];
            struct coupled_plan plan = {
                {.sampler = NSHMC_SAMPLER_SUBGRADIENT,
                 .steps = 2,
                 .step = 0.9,
                 .threshold = 1 - gsl_rng_uniform(random),
                 .noise = {random_stream_make(2, point, 0, 0), move, RANDOM_COORDINATES}},
                .halvings = halvings,
                .warms_up = warms_up};
            struct outcome outcome;
            assert_false(coupled_advance(&coupled, &plan, &outcome, &error));
            steps += plan.move.steps;
            neck[0] += before < -1.5;
            neck[1] += before < -1.5 && coupled.here.x[0] != before;
        }
        const double *x = coupled.here.x;
        sums[0] += x[0];
        sums[1] += (x[0] * x[0] - 1) / M_SQRT2;
        sums[2] += (x[1] * x[1] * exp(-2 * x[0]) - 1) / M_SQRT2;
    }
    if (halvings > 0)
        assert_int_equal(calls, steps + POINTS);
    coupled_release(&coupled);
    return (struct findings){fmax(fabs(sums[0]), fmax(fabs(sums[1]), fabs(sums[2]))) / sqrt(POINTS),
                             neck[1] / neck[0]};
}

TEST(retries_keep_the_density_and_move_in_the_neck) {
    const struct findings with = move_exact_draws(4, false);
    const struct findings without = move_exact_draws(0, false);
    assert_near(with.worst, 0, 4);
    assert_near(without.worst, 0, 4);
    assert_true(with.neck_moves > 5 * without.neck_moves);
}

TEST(without_the_test_of_the_way_back_they_do_not) {
    assert_true(move_exact_draws(4, true).worst > 8);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(retries_keep_the_density_and_move_in_the_neck),
        cmocka_unit_test(without_the_test_of_the_way_back_they_do_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
