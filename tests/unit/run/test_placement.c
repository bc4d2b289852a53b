#include "check.h"

#include "run/placement.h"

TEST(ranks_share_an_image_only_when_that_is_faster) {
    assert_int_equal(placement_best_members(2, 16, 32), 1);
    assert_int_equal(placement_best_members(2, 1, 32), 2);
    assert_int_equal(placement_best_members(64, 16, 1000), 4);
    assert_int_equal(placement_best_members(5, 2, 100), 5);
    assert_int_equal(placement_best_members(8, 2, 1), 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranks_share_an_image_only_when_that_is_faster)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
