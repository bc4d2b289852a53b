#include "api/option_names.h"

#include "base/warnings.h"
#include "check.h"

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

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_long_list_of_warnings_is_reworded_to_its_end)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
