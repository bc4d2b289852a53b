#include "check.h"

#include "base/node_memory.h"

#include <ftw.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static char root[] = "/tmp/nshmc-test-XXXXXX";

static void put(const char *name, const char *text) {
    char path[256];
    snprintf(path, sizeof path, "%s/%s", root, name);
    for (char *slash = path + strlen(root); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    fputs(text, file);
    fclose(file);
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *walk) {
    (void)info;
    (void)kind;
    (void)walk;
    return remove(path);
}

TEST(the_tightest_limit_of_any_control_group_binds) {
    assert_non_null(mkdtemp(root));
    assert_true(isinf(memory_of_node(root)));
    put("proc/meminfo", "MemTotal: 9000000 kB\nMemAvailable:    8000000 kB\n");
    assert_near(memory_of_node(root), 8192e6, 0);

    put("proc/self/cgroup", "0::/slurm/job_7/step_0\n");
    put("sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max\n");
    put("sys/fs/cgroup/slurm/job_7/memory.max", "3000000000\n");
    assert_near(memory_of_node(root), 3e9, 0);
    put("sys/fs/cgroup/memory.max", "2000000000\n"); /* as a container sees its own */
    assert_near(memory_of_node(root), 2e9, 0);
    put("sys/fs/cgroup/slurm/job_7/memory.high", "1000000000\n"); /* past it a job crawls */
    assert_near(memory_of_node(root), 1e9, 0);

    put("proc/self/cgroup", "5:cpuset:/other\n4:memory:/job\n");
    put("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
    put("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "5000000000\n");
    assert_near(memory_of_node(root), 5e9, 0);
    nftw(root, remove_entry, 8, FTW_DEPTH);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_tightest_limit_of_any_control_group_binds)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
