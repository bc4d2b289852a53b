#include "check.h"

#include "grid/collective.h"

enum { ROWS = 500, WIDTH = 300 };

static void assert_sums(const double *terms, const double *expected) {
    const struct share mine = comm_share(MPI_COMM_WORLD, ROWS);
    double totals[WIDTH];
    comm_sum_table(MPI_COMM_WORLD, terms + mine.first * WIDTH, mine.end - mine.first, WIDTH,
                   totals);
    assert_memory_equal(totals, expected, sizeof totals);
}

TEST(a_tables_sums_are_accurate_and_do_not_depend_on_its_order_or_its_split) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    double(*terms)[WIDTH] = zeros(ROWS, sizeof *terms);
    long double sums[WIDTH] = {0};
    for (int i = 0; i < ROWS * WIDTH; i++)
        sums[i % WIDTH] += terms[i / WIDTH][i % WIDTH] =
            gsl_ran_gaussian(random, pow(10, i % WIDTH - 150 - i / WIDTH % 9));
    double totals[WIDTH];
    comm_sum_table(MPI_COMM_SELF, *terms, ROWS, WIDTH, totals);
    for (int i = 0; i < WIDTH; i++)
        assert_near(totals[i], (double)sums[i], pow(10, i - 150 - 13));
    gsl_ran_shuffle(random, terms, ROWS, sizeof *terms);
    assert_sums(*terms, totals);
    free(terms);
}

TEST(zeros_infinities_and_nan_get_through) {
    const double terms[2][5] = {{0, 1, -INFINITY, INFINITY, 1}, {0, INFINITY, 1, -INFINITY, NAN}};
    double totals[5];
    comm_sum_table(MPI_COMM_WORLD, *terms, 2, 5, totals);
    assert_true(totals[0] == 0 && totals[1] == INFINITY && totals[2] == -INFINITY);
    assert_true(isnan(totals[3]) && isnan(totals[4]));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tables_sums_are_accurate_and_do_not_depend_on_its_order_or_its_split),
        cmocka_unit_test(zeros_infinities_and_nan_get_through),
    };
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
