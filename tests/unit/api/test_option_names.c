#include "api/option_names.h"

#include "base/warnings.h"
#include "check.h"
#include "nshmc/nshmc.h"

#include <string.h>

TEST(a_long_list_of_warnings_is_reworded_to_its_end) {
    struct warnings given = {0};
    struct warnings expected = {0};
    for (int i = 0; i < 200; i++) {
        warnings_add(&given, "raise --draws");
        warnings_add(&expected, "raise options.draws");
    }
    assert_true(strlen(given.lines) > 2048);
    option_names_for_c(FOR_IMAGES, given.lines, sizeof given.lines);
    assert_string_equal(given.lines, expected.lines);
}

TEST(an_error_keeps_its_status_and_the_users_text) {
    nshmc_error error = {NSHMC_INVALID, "--step-size is wrong in '--draws'"};
    assert_int_equal(option_names_in_error(FOR_IMAGES, &error), NSHMC_INVALID);
    assert_string_equal(error.message, "options.step_size is wrong in '--draws'");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_long_list_of_warnings_is_reworded_to_its_end),
        cmocka_unit_test(an_error_keeps_its_status_and_the_users_text)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
