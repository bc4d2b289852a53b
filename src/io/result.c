#include "io/result.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

nshmc_status result_claim(struct result *result, MPI_Comm comm, const char *name, bool force,
                          nshmc_error *error) {
    *result = (struct result){.comm = comm, .name = name};
    if (comm_rank(comm) == 0)
        output_file_claim(&result->output, name, force, error);
    return comm_agree(comm, error);
}

int result_declare(struct result *result, struct array_layout array) {
    result->arrays[result->array_count] = array;
    return result->array_count++;
}

static void describe_run(hid_t file, struct provenance provenance, uint64_t seed,
                         nshmc_error *error) {
    const int64_t version = RESULT_FORMAT_VERSION;
    const time_t now = time(NULL);
    struct tm utc;
    char created[32];
    strftime(created, sizeof created, "%Y-%m-%dT%H:%M:%S+00:00", gmtime_r(&now, &utc));
    h5_set_number(file, "format_version", H5T_NATIVE_INT64, &version, error);
    h5_set_text(file, "inference_library", "nshmc", error);
    h5_set_text(file, "inference_library_version", nshmc_version(), error);
    h5_set_text(file, "created_at", created, error);
    h5_set_text(file, "command", provenance.command, error);
    h5_set_number(file, "seed", H5T_NATIVE_UINT64, &seed, error);
    h5_set_text(file, "config", provenance.config, error);
}

/* So that a full disk shows before the sampling, on file systems that can promise space. */
static void reserve_space(const char *path, nshmc_error *error) {
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);
    struct stat info;
    if (descriptor < 0)
        return;
    if (fstat(descriptor, &info) == 0 && fallocate(descriptor, 0, 0, info.st_size) != 0 &&
        (errno == ENOSPC || errno == EDQUOT))
        error_failed(error, "%s: it needs %.3g MB", strerror(errno), (double)info.st_size / 1e6);
    close(descriptor);
}

static void lay_out(const struct result *result, struct provenance provenance, uint64_t seed,
                    nshmc_error *error) {
    hid_t file = netcdf_create(result->output.temporary, error);
    if (file < 0)
        return;
    describe_run(file, provenance, seed, error);
    for (int i = 0; i < result->array_count && !error->status; i++)
        netcdf_add_array(file, &result->arrays[i], error);
    if (h5_check(H5Fclose(file), NSHMC_FAILED, error) >= 0)
        reserve_space(result->output.temporary, error);
}

static nshmc_status agree_on_writing(const struct result *result, nshmc_error *error) {
    error_prefix(error, "cannot write '%s'", result->name);
    return comm_agree(result->comm, error);
}

nshmc_status result_open(struct result *result, struct provenance provenance, uint64_t seed,
                         nshmc_error *error) {
    if (comm_agree(result->comm, error))
        return error->status;
    char path[PATH_MAX] = "";
    if (comm_rank(result->comm) == 0) {
        lay_out(result, provenance, seed, error);
        if (!realpath(result->output.temporary, path))
            error_failed(error, "%s", strerror(errno));
    }
    MPI_Bcast(path, sizeof path, MPI_CHAR, 0, result->comm);
    if (*path && access(path, W_OK) != 0)
        error_invalid(error,
                      "rank %d cannot reach it; put it on a file system that all nodes share",
                      comm_rank(result->comm));
    if (agree_on_writing(result, error))
        return error->status;

    hid_t access_list = h5_access_list();
    if (comm_size(result->comm) > 1)
        H5Pset_fapl_mpio(access_list, result->comm, MPI_INFO_NULL);
    H5Pset_sieve_buf_size(access_list, 0); /* so a write that fails says so at once */
    result->file = h5_check(H5Fopen(path, H5F_ACC_RDWR, access_list), NSHMC_FAILED, error);
    h5_close(access_list);
    for (int i = 0; i < result->array_count && result->file >= 0; i++) {
        char name[256];
        snprintf(name, sizeof name, "%s/%s", result->arrays[i].group, result->arrays[i].name);
        result->datasets[i] =
            h5_check(H5Dopen2(result->file, name, H5P_DEFAULT), NSHMC_FAILED, error);
    }
    return agree_on_writing(result, error);
}

nshmc_status result_write(const struct result *result, int array, const int64_t *start,
                          const int64_t *count, const double *values, nshmc_error *error) {
    hsize_t first[H5_MOST_AXES];
    hsize_t extent[H5_MOST_AXES];
    bool empty = false;
    for (int axis = 0; axis < array_rank(&result->arrays[array]); axis++) {
        first[axis] = (hsize_t)start[axis];
        extent[axis] = (hsize_t)count[axis];
        empty |= count[axis] == 0;
    }
    if (error->status || empty)
        return error->status;
    h5_write_block(result->datasets[array], H5T_NATIVE_DOUBLE, first, extent, values, error);
    return error_prefix(error, "cannot write '%s'", result->name);
}

static void close_file(struct result *result, nshmc_error *error) {
    if (result->file <= 0)
        return;
    for (int i = 0; i < result->array_count; i++)
        h5_close(result->datasets[i]);
    h5_check(H5Fclose(result->file), NSHMC_FAILED, error);
    result->file = 0;
}

static void annotate(const char *path, const struct result_attribute *attribute,
                     nshmc_error *error) {
    hid_t access_list = h5_access_list();
    hid_t file = h5_check(H5Fopen(path, H5F_ACC_RDWR, access_list), NSHMC_FAILED, error);
    for (; attribute->group; attribute++) {
        hid_t group = H5Gopen2(file, attribute->group, H5P_DEFAULT);
        h5_set_number(group, attribute->name, H5T_NATIVE_DOUBLE, &attribute->value, error);
        h5_close(group);
    }
    h5_check(H5Fclose(file), NSHMC_FAILED, error);
    h5_close(access_list);
}

nshmc_status result_commit(struct result *result, const struct result_attribute *attributes,
                           nshmc_error *error) {
    if (comm_agree(result->comm, error))
        return error->status;
    /* The flush reaches the caches of other nodes, which rank 0's fsync does not. */
    h5_check(H5Fflush(result->file, H5F_SCOPE_LOCAL), NSHMC_FAILED, error);
    close_file(result, error);
    if (agree_on_writing(result, error))
        return error->status;
    if (comm_rank(result->comm) == 0) {
        if (attributes)
            annotate(result->output.temporary, attributes, error);
        error_prefix(error, "cannot write '%s'", result->name);
        output_file_commit(&result->output, error);
    }
    return comm_agree(result->comm, error);
}

void result_release(struct result *result) {
    nshmc_error ignored = {0};
    close_file(result, &ignored);
    output_file_release(&result->output);
}
