#include "store/shared_file.h"

#include "base/numbers.h"
#include "file/output_file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void shared_file_finish_layout(hid_t file, const char *path, nshmc_error *error) {
    if (h5_check(H5Fclose(file), NSHMC_FAILED, error) < 0)
        return;
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);
    struct stat info;
    if (descriptor < 0)
        return;
    if (fstat(descriptor, &info) == 0 && fallocate(descriptor, 0, 0, info.st_size) != 0 &&
        (errno == ENOSPC || errno == EDQUOT))
        error_failed(error, "%s: it needs %.3g MB", strerror(errno), (double)info.st_size / 1e6);
    close(descriptor);
}

/* Open MPI makes two files for each rank's shared file pointer. We use none, and a kill would leave
 * them behind. */
static void remove_pointer_files(MPI_Comm comm, const char *path) {
    static const char *const kinds[] = {"data", "metadata"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        char name[PATH_MAX + 64];
        struct stat info;
        snprintf(name, sizeof name, "%s.%s.%d", path, kinds[i], comm_rank(comm));
        if (stat(name, &info) == 0 && info.st_size == 0)
            unlink(name);
    }
}

/* ROMIO reads what precedes a colon as a kind of file system, and Open MPI overruns a buffer with a
 * long path. Returns a descriptor to close, or -1. */
static int choose_alias(const char *path, char alias[PATH_MAX]) {
    enum { LONGEST = 200 };
    snprintf(alias, PATH_MAX, "%s", path);
    char *name = strrchr(alias, '/');
    if (!name || (!strchr(path, ':') && strlen(path) < LONGEST))
        return -1;
    const bool plain = !strchr(name, ':') && strlen(name) < LONGEST - 32;
    if (plain)
        *name = '\0';
    const int descriptor = open(alias, O_PATH | O_CLOEXEC);
    snprintf(alias, PATH_MAX, "/proc/self/fd/%d%s", descriptor, plain ? strrchr(path, '/') : "");
    return descriptor;
}

hid_t shared_file_open(MPI_Comm comm, const char *path, nshmc_error *error) {
    if (!comm_agree(comm, error) && access(path, W_OK) != 0)
        error_invalid(error,
                      "rank %d cannot reach it; put it on a file system that all nodes share",
                      comm_rank(comm));
    if (comm_agree(comm, error))
        return 0;
    hid_t access_list = h5_access_list();
    if (comm_size(comm) > 1)
        H5Pset_fapl_mpio(access_list, comm, MPI_INFO_NULL);
    H5Pset_sieve_buf_size(access_list, 0); /* so a write that fails says so at once */
    char alias[PATH_MAX];
    const int descriptor = comm_size(comm) > 1 ? choose_alias(path, alias) : -1;
    hid_t file = h5_check(H5Fopen(descriptor < 0 ? path : alias, H5F_ACC_RDWR, access_list),
                          NSHMC_FAILED, error);
    if (descriptor >= 0)
        close(descriptor);
    h5_close(access_list);
    remove_pointer_files(comm, path);
    return comm_agree(comm, error) ? 0 : file;
}

nshmc_status shared_file_sync(MPI_Comm comm, hid_t file, const char *path, nshmc_error *error) {
    /* HDF5's flush reaches the caches of other nodes under MPI-IO, but alone it does not fsync. */
    h5_check(H5Fflush(file, H5F_SCOPE_LOCAL), NSHMC_FAILED, error);
    if (comm_rank(comm) == 0 && path_flush(path) != 0)
        error_failed(error, "%s", strerror(errno));
    return comm_agree(comm, error);
}
