#include "check.h"

#include "run/placement.h"

static void assert_split(int ranks, struct workload work, struct split expected) {
    const struct split split = split_choose(ranks, work, 1, (int)int_min(ranks, work.strips));
    assert_memory_equal(&split, &expected, sizeof split);
}

TEST(ranks_share_an_image_only_when_that_is_faster) {
    assert_split(2, (struct workload){1, 16, 32}, (struct split){1, 2, 1});
    assert_split(2, (struct workload){1, 1, 32}, (struct split){1, 1, 2});
    assert_split(5, (struct workload){1, 2, 100}, (struct split){1, 1, 5});
    assert_split(8, (struct workload){1, 2, 1}, (struct split){1, 2, 1});
}

TEST(the_planes_of_a_stack_go_to_different_ranks) {
    assert_split(4, (struct workload){100, 8, 32}, (struct split){4, 1, 1});
    assert_split(4, (struct workload){2, 8, 32}, (struct split){2, 2, 1});
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranks_share_an_image_only_when_that_is_faster),
        cmocka_unit_test(the_planes_of_a_stack_go_to_different_ranks)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
