#include "base/node_memory.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

/* The number after `key` at the start of a line; infinite if there is none, as for "max". */
static double number_in(const char *root, const char *folder, const char *name, const char *key) {
    char path[3 * PATH_MAX];
    snprintf(path, sizeof path, "%s%s/%s", root, folder, name);
    FILE *file = fopen(path, "r");
    double number = INFINITY;
    char line[256];
    while (file && isinf(number) && fgets(line, sizeof line, file)) {
        char *start = line + strlen(key);
        char *end = start;
        const double value = strncmp(line, key, strlen(key)) == 0 ? strtod(start, &end) : 0;
        number = end > start ? value : number;
    }
    if (file)
        fclose(file);
    return number;
}

/* The limits of a control group's ancestors apply too, and SLURM sets a job's limit on one of them.
 */
static double limit_of_group(const char *root, const char *mount, const char *own,
                             const char *name) {
    char group[PATH_MAX];
    snprintf(group, sizeof group, "%s", own);
    char mounted[PATH_MAX];
    snprintf(mounted, sizeof mounted, "%s%s", root, mount);
    double limit = number_in(mounted, group, name, "");
    for (char *slash; (slash = strrchr(group, '/'));) {
        *slash = '\0';
        limit = fmin(limit, number_in(mounted, group, name, ""));
    }
    return limit;
}

static double in_environment(const char *name) {
    const char *text = getenv(name);
    const double value = text ? strtod(text, NULL) : 0;
    return value > 0 ? value : INFINITY;
}

/* Without control groups SLURM may still watch a job, and kill it. It counts in MiB. */
static double granted_by_slurm(void) {
    const double cpus = in_environment("SLURM_CPUS_ON_NODE");
    return 0x1p20 *
           fmin(in_environment("SLURM_MEM_PER_NODE"), cpus * in_environment("SLURM_MEM_PER_CPU"));
}

double memory_of_node(const char *root) {
    double bytes =
        fmin(granted_by_slurm(), 1024 * number_in(root, "/proc", "meminfo", "MemAvailable:"));
    char line[PATH_MAX];
    snprintf(line, sizeof line, "%s/proc/self/cgroup", root);
    FILE *file = fopen(line, "r");
    while (file && fgets(line, sizeof line, file)) { /* number:controllers:group */
        line[strcspn(line, "\n")] = '\0';
        char *group = line;
        strsep(&group, ":");
        const char *controllers = strsep(&group, ":");
        if (group && !*controllers)
            bytes = fmin(bytes, fmin(limit_of_group(root, "/sys/fs/cgroup", group, "memory.max"),
                                     limit_of_group(root, "/sys/fs/cgroup", group, "memory.high")));
        else if (group && strstr(controllers, "memory"))
            bytes = fmin(bytes, limit_of_group(root, "/sys/fs/cgroup/memory", group,
                                               "memory.limit_in_bytes"));
    }
    if (file)
        fclose(file);
    return bytes;
}

double memory_of_process(void) {
    struct rlimit space = {RLIM_INFINITY, RLIM_INFINITY};
    struct rlimit data = space;
    getrlimit(RLIMIT_AS, &space);
    getrlimit(RLIMIT_DATA, &data);
    return fmin((double)space.rlim_cur, (double)data.rlim_cur);
}

nshmc_status memory_check_unpacking(double bytes, nshmc_error *error) {
    const double room = bytes < 0x1p24 ? INFINITY : fmin(memory_of_node(""), memory_of_process());
    if (bytes > room / 4)
        error_invalid(error,
                      "it must be unpacked whole, into at least %.3g GB, which is over a quarter "
                      "of the %.3g GB of memory; convert it to plain FITS, HDF5 or TIFF in strips",
                      bytes / 1e9, room / 1e9);
    return error->status;
}
