#include "check.h"

#include "run/placement.h"

static void assert_split(int ranks, struct workload work, struct split expected) {
    const struct split split = split_choose(ranks, work, 1, (int)int_min(ranks, work.strips));
    assert_memory_equal(&split, &expected, sizeof split);
}

TEST(ranks_share_an_image_only_when_that_is_faster) {
    assert_split(2, (struct workload){1, 16, 32, 0}, (struct split){1, 2, 1});
    assert_split(2, (struct workload){1, 1, 32, 0}, (struct split){1, 1, 2});
    assert_split(5, (struct workload){1, 2, 100, 0}, (struct split){1, 1, 5});
    assert_split(8, (struct workload){1, 2, 1, 0}, (struct split){1, 2, 1});
}

TEST(the_planes_of_a_stack_go_to_different_ranks) {
    assert_split(4, (struct workload){100, 8, 32, 0}, (struct split){4, 1, 1});
    assert_split(4, (struct workload){2, 8, 32, 0}, (struct split){2, 2, 1});
}

TEST(between_hosts_a_tall_image_is_shared_and_not_pooled) {
    assert_split(8, (struct workload){1, 8, 770, 0}, (struct split){1, 8, 1});
    assert_split(8, (struct workload){1, 8, 770, 20}, (struct split){1, 1, 8});
    assert_split(8, (struct workload){1, 8, 10, 20}, (struct split){1, 8, 1});
}

static void assert_order(struct split split, int *hosts, const int expected[6]) {
    int order[6];
    placement_order(split, 6, hosts, order);
    assert_memory_equal(order, expected, sizeof order);
}

TEST(a_group_stays_on_one_host_however_ranks_are_mapped) {
    assert_order((struct split){1, 2, 3}, (int[]){0, 1, 0, 1, 0, 1}, (int[]){0, 2, 4, 1, 3, 5});
    assert_order((struct split){1, 3, 2}, (int[]){0, 0, 0, 3, 3, 3}, (int[]){0, 1, 3, 4, 2, 5});
    assert_order((struct split){3, 2, 1}, (int[]){0, 1, 2, 0, 1, 2}, (int[]){0, 3, 1, 4, 2, 5});
    assert_order((struct split){1, 1, 4}, (int[]){0, 1, 1, 1, 1, 1}, (int[]){0, 1, 2, 3, 4, 5});
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranks_share_an_image_only_when_that_is_faster),
        cmocka_unit_test(the_planes_of_a_stack_go_to_different_ranks),
        cmocka_unit_test(between_hosts_a_tall_image_is_shared_and_not_pooled),
        cmocka_unit_test(a_group_stays_on_one_host_however_ranks_are_mapped)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
