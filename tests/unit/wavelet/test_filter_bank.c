#include "check.h"

#include "wavelet/filter_bank.h"

enum { MOST_PAIRS = 150, ROOM = 2 * MOST_PAIRS + 2 * LINE_MARGIN };

static void check_row(struct simd_backend backend, const struct filter *filter, int phase,
                      int64_t pairs, const gsl_rng *random) {
    const struct filter_bank bank = filter_bank_make(filter, backend);
    void *memory = zeros(INT64_C(6) * ROOM, sizeof(double));
    void *line[6];
    for (int64_t i = 0; i < 6; i++)
        line[i] = real_at(backend, memory, i * ROOM + LINE_MARGIN);
    for (int64_t i = 0; i < 2 * pairs; i++)
        real_set(backend, line[0], i, gsl_ran_flat(random, -1, 1));
    filter_bank_split_row(&bank, phase, line[0], pairs, line + 1, line + 3);
    filter_bank_merge_row(&bank, phase, line + 3, pairs, line[5]);

    const double tolerance = backend.single ? 2e-6 : 1e-14;
    for (int64_t k = 0; k < pairs; k++) {
        double low = 0;
        for (int m = 0; m < filter->taps; m++)
            low += filter->low[m] *
                   real_get(backend, line[0],
                            int_wrap(2 * k + m + phase + 1 - filter->taps / 2, 2 * pairs));
        assert_near(real_get(backend, line[3], k), low, tolerance);
    }
    for (int64_t i = -1; i <= 2 * pairs; i++) /* and nothing is written past either end */
        assert_near(real_get(backend, line[5], i), real_get(backend, line[0], i), tolerance);
    free(memory);
}

TEST(a_row_of_any_length_splits_by_the_formula_and_merges_again) {
    const int64_t lengths[] = {1, 2, 3, 4, 7, 8, 9, 16, 17, 31, 32, 33, 64, 65, MOST_PAIRS};
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 8);
    for (int number = 0; number < backend_count(); number++)
        for (const struct filter *filter = filter_table; filter->name; filter++)
            for (size_t i = 0; i < 2 * COUNT_OF(lengths); i++)
                check_row(backend_number(number), filter, (int)i % 2, lengths[i / 2], random);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_row_of_any_length_splits_by_the_formula_and_merges_again)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
