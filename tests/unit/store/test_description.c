#include "check.h"

#include "store/result_image.h"

#include <unistd.h>

static void write_result(const char *path, const struct image_source *source, nshmc_error *error) {
    struct result result;
    struct image_attributes attributes;
    result_claim(&result, MPI_COMM_SELF, path, true, error);
    struct array_layout array = {
        .group = "observed_data",
        .name = "image",
        .axes = {array_axis("plane", source->planes), array_axis("y", 2), array_axis("x", 2)}};
    result_declare(&result, array);
    array.group = "estimate";
    for (int i = 0; i < 2; i++) {
        array.name = i ? "std" : "mean";
        result_declare(&result, array);
    }
    result_describe_image(&result, source, &attributes);
    result_open(&result, (struct provenance){"", "", .fingerprint = ""}, NULL, error);
    result_close(&result, error);
    result_commit(&result, "", 0, error);
    result_release(&result);
}

TEST(the_axes_of_a_hyperstack_survive_a_result) {
    const struct image_source source = {
        .planes = 12,
        .description = {.axes = {{10, .unit = "um"},
                                 {5, .unit = ""},
                                 {2.5, .unit = "nm"},
                                 {0.125, .unit = "s"}},
                        .stack = {"TZC", {3, 2, 2}, .interleaved = false},
                        .names = "DAPI\nactin\n"}};
    char path[] = "/tmp/nshmc-description-XXXXXX";
    close(mkstemp(path));
    nshmc_error error = {0};
    write_result(path, &source, &error);
    struct image_source mean;
    result_open_field(path, (struct field_choice){.frame = -1}, &mean, &error);
    unlink(path);
    assert_string_equal(error.message, "");
    for (int a = 0; a < AXIS_COUNT; a++) {
        assert_near(mean.description.axes[a].resolution, source.description.axes[a].resolution, 0);
        assert_string_equal(mean.description.axes[a].unit, source.description.axes[a].unit);
    }
    assert_string_equal(mean.description.stack.letters, "TZC");
    assert_memory_equal(mean.description.stack.lengths, source.description.stack.lengths,
                        3 * sizeof(int64_t));
    assert_string_equal(mean.description.names, source.description.names);
    source_close(&mean);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_axes_of_a_hyperstack_survive_a_result)};
    h5_prepare_process();
    MPI_Init(NULL, NULL);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
