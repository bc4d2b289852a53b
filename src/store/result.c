#include "store/result.h"

#include "base/numbers.h"
#include "file/attribute.h"
#include "store/result_digest.h"
#include "store/shared_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static const char *const cache_suffixes[CACHE_KINDS] = {"survey", "pilot"};

nshmc_status result_claim(struct result *result, MPI_Comm comm, const char *name, bool may_exist,
                          nshmc_error *error) {
    *result = (struct result){.comm = comm, .name = name};
    if (comm_rank(comm) == 0 && !output_file_claim(&result->output, name, may_exist, error)) {
        if (realpath(result->output.lock_path, result->path))
            *strrchr(result->path, '.') = '\0';
        else
            error_invalid(error, "cannot write '%s': %s", name, strerror(errno));
    }
    MPI_Bcast(result->path, sizeof result->path, MPI_CHAR, 0, comm);
    snprintf(result->part_path, sizeof result->part_path, "%s.part", result->path);
    snprintf(result->checkpoint_path, sizeof result->checkpoint_path, "%s.ckpt", result->path);
    for (int kind = 0; kind < CACHE_KINDS; kind++)
        snprintf(result->cache_paths[kind], sizeof result->cache_paths[kind], "%s.%.6s",
                 result->path, cache_suffixes[kind]);
    if (comm_rank(comm) == 0 && !may_exist && access(result->checkpoint_path, F_OK) == 0)
        error_invalid(
            error,
            "'%s' has a checkpoint; add --resume to continue from it, or --force to start afresh",
            name);
    return comm_agree(comm, error);
}

int result_declare(struct result *result, struct array_layout array) {
    result->arrays[result->array_count] = array;
    return result->array_count++;
}

void result_annotate(struct result *result, struct result_attribute attribute) {
    result->attributes[result->attribute_count++] = attribute;
}

double result_bytes(const struct result *result) {
    double bytes = 0;
    for (int i = 0; i < result->array_count; i++)
        bytes += array_bytes(&result->arrays[i]);
    return bytes;
}

hid_t result_open_to_read(const char *path, nshmc_error *error) {
    if (access(path, R_OK) != 0)
        error_invalid(error, "%s", strerror(errno));
    else if (!h5_is_hdf5(path))
        error_invalid(error, "it is not an HDF5 or netCDF-4 file");
    hid_t file = error->status ? -1 : h5_open_to_read(path, error);
    char *library = h5_get_text(file, "/", "inference_library");
    if (library && strcmp(library, "nshmc") == 0 &&
        h5_get_number(file, "/", "format_version") > RESULT_FORMAT_VERSION)
        error_invalid(error, "it is from a later version of nshmc than %s; upgrade",
                      nshmc_version());
    free(library);
    return file;
}

static void read_stamp(const char *path, struct result_stamp *stamp) {
    nshmc_error ignored = {0};
    hid_t file = h5_open_to_read(path, &ignored);
    h5_get_numbers(file, "/", "run_id", H5T_NATIVE_INT64, &stamp->run_id, 1);
    stamp->fingerprint = h5_get_text(file, "/", "fingerprint");
    h5_close(file);
}

struct result_stamp result_read_stamp(const char *path) {
    struct result_stamp stamp = {.exists = access(path, F_OK) == 0};
    H5_QUIETLY(read_stamp(path, &stamp));
    return stamp;
}

char *result_find_fingerprint(const char *name, bool finished) {
    char resolved[PATH_MAX];
    char path[PATH_MAX + 8];
    name = realpath(name, resolved) ? resolved : name;
    snprintf(path, sizeof path, "%s.ckpt", name);
    const bool checkpointed = access(path, F_OK) == 0;
    snprintf(path, sizeof path, "%s.part", name);
    char *fingerprint = checkpointed ? result_read_stamp(path).fingerprint : NULL;
    return fingerprint || !(checkpointed || finished) ? fingerprint
                                                      : result_read_stamp(name).fingerprint;
}

static void describe_run(hid_t file, struct provenance provenance, nshmc_error *error) {
    const int64_t version = RESULT_FORMAT_VERSION;
    const time_t now = time(NULL);
    struct tm utc;
    char created[32];
    strftime(created, sizeof created, "%Y-%m-%dT%H:%M:%S+00:00", gmtime_r(&now, &utc));
    h5_set_numbers(file, "format_version", H5T_NATIVE_INT64, &version, 1, error);
    h5_set_text(file, "inference_library", "nshmc", error);
    h5_set_text(file, "inference_library_version", nshmc_version(), error);
    h5_set_text(file, "created_at", created, error);
    h5_set_text(file, "command", provenance.command, error);
    h5_set_numbers(file, "seed", H5T_NATIVE_UINT64, &provenance.seed, 1, error);
    h5_set_text(file, "config", provenance.config, error);
    h5_set_text(file, "fingerprint", provenance.fingerprint, error);
    h5_set_numbers(file, "run_id", H5T_NATIVE_INT64, &provenance.run_id, 1, error);
}

static void write_attributes(const struct result *result, hid_t file, bool with_texts,
                             nshmc_error *error) {
    for (int i = 0; i < result->attribute_count; i++) {
        const struct result_attribute *attribute = &result->attributes[i];
        hid_t group = H5Gopen2(file, attribute->group, H5P_DEFAULT);
        if (attribute->numbers)
            h5_set_numbers(group, attribute->name, H5T_NATIVE_DOUBLE, attribute->numbers,
                           attribute->count, error);
        else if (with_texts)
            h5_set_text(group, attribute->name, attribute->text, error);
        h5_close(group);
    }
}

enum approximation result_approximation(hid_t file) {
    char *text = h5_get_text(file, "estimate", "approximation");
    const enum approximation kind = !text                               ? APPROXIMATION_NONE
                                    : strcmp(text, RESULT_PREVIEW) == 0 ? APPROXIMATION_PREVIEW
                                                                        : APPROXIMATION_DYNAMICS;
    free(text);
    return kind;
}

void result_read_array(const struct result *result, int array, double *values, nshmc_error *error) {
    const struct array_layout *layout = &result->arrays[array];
    hsize_t count[H5_MOST_AXES] = {0};
    for (int axis = 0; axis < array_rank(layout); axis++)
        count[axis] = (hsize_t)layout->axes[axis].length;
    hid_t file = h5_open_to_read(result->part_path, error);
    hid_t dataset = result_open_array(file, layout, error);
    h5_read_block(dataset, H5T_NATIVE_DOUBLE, (hsize_t[H5_MOST_AXES]){0}, count, values, error);
    h5_close(dataset);
    h5_close(file);
}

hid_t result_open_array(hid_t file, const struct array_layout *array, nshmc_error *error) {
    char name[256];
    snprintf(name, sizeof name, "%s/%s", array->group, array->name);
    return h5_check(H5Dopen2(file, name, H5P_DEFAULT), NSHMC_FAILED, error);
}

static void copy_arrays(const struct result *result, hid_t earlier, hid_t file,
                        nshmc_error *error) {
    for (const struct array_layout *array = result->arrays;
         array < result->arrays + result->array_count && !error->status; array++) {
        hid_t from = result_open_array(earlier, array, error);
        hid_t to = result_open_array(file, array, error);
        const hsize_t origin[H5S_MAX_RANK] = {0};
        hsize_t count[H5S_MAX_RANK] = {0};
        h5_shape(from, count);
        for (int axis = 0; axis < array_rank(array); axis++)
            count[axis] = (hsize_t)int_min((int64_t)count[axis], array->axes[axis].length);
        h5_copy_block(from, origin, to, origin, count, error);
        h5_close(from);
        h5_close(to);
    }
}

static void lay_out(const struct result *result, struct provenance provenance, hid_t earlier,
                    nshmc_error *error) {
    /* The partial file may be the earlier one, which must stay whole until its copy is. */
    char path[sizeof result->part_path + 8];
    snprintf(path, sizeof path, earlier ? "%s.new" : "%s", result->part_path);
    unlink(path); /* a reader of a stale file keeps its own */
    hid_t file = netcdf_create(path, error);
    if (file < 0)
        return;
    describe_run(file, provenance, error);
    for (int i = 0; i < result->array_count && !error->status; i++)
        netcdf_add_array(file, &result->arrays[i], error);
    write_attributes(result, file, true, error);
    if (earlier)
        copy_arrays(result, earlier, file, error);
    shared_file_finish_layout(file, path, error);
    if (earlier && path_replace(path, result->part_path, error))
        unlink(path);
}

static nshmc_status blame(const struct result *result, nshmc_error *error) {
    return error_prefix(error, "cannot write '%s'", result->name);
}

static void prepare_file(const struct result *result, struct provenance provenance,
                         const char *earlier_path, nshmc_error *error) {
    hid_t earlier = earlier_path ? h5_open_to_read(earlier_path, error) : 0;
    char *fingerprint = earlier > 0 ? h5_get_text(earlier, "/", "fingerprint") : NULL;
    /* Only the values have checksums, so the rest of the file is laid out afresh, unless it is so
     * large that copying it would be slow. */
    const bool fits = result_bytes(result) > 1e9 && fingerprint &&
                      strcmp(earlier_path, result->part_path) == 0 &&
                      strcmp(fingerprint, provenance.fingerprint) == 0;
    if (!error->status && !fits)
        lay_out(result, provenance, earlier, error);
    free(fingerprint);
    h5_close(earlier);
}

nshmc_status result_open(struct result *result, struct provenance provenance, const char *earlier,
                         nshmc_error *error) {
    if (comm_agree(result->comm, error))
        return error->status;
    if (comm_rank(result->comm) == 0)
        prepare_file(result, provenance, earlier, error);
    result->file = shared_file_open(result->comm, result->part_path, error);
    for (int i = 0; i < result->array_count && result->file; i++)
        result->datasets[i] = result_open_array(result->file, &result->arrays[i], error);
    comm_agree(result->comm, error);
    return blame(result, error);
}

nshmc_status result_write(struct result *result, int array, const int64_t *start,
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
    result->digest += digest_of_block(&result->arrays[array], start, count, values);
    h5_write_block(result->datasets[array], H5T_NATIVE_DOUBLE, first, extent, values, error);
    return blame(result, error);
}

nshmc_status result_sync(const struct result *result, nshmc_error *error) {
    if (comm_agree(result->comm, error))
        return error->status;
    shared_file_sync(result->comm, result->file, result->part_path, error);
    return blame(result, error);
}

static void close_file(struct result *result, nshmc_error *error) {
    if (!result->file)
        return;
    for (int i = 0; i < result->array_count; i++)
        h5_close(result->datasets[i]);
    h5_check(H5Fclose(result->file), NSHMC_FAILED, error);
    result->file = 0;
}

/* For one rank, once all have closed it. */
static hid_t reopen(const struct result *result, nshmc_error *error) {
    hid_t access_list = h5_access_list();
    hid_t file =
        h5_check(H5Fopen(result->part_path, H5F_ACC_RDWR, access_list), NSHMC_FAILED, error);
    h5_close(access_list);
    return file;
}

nshmc_status result_close(struct result *result, nshmc_error *error) {
    if (result_sync(result, error))
        return error->status;
    close_file(result, error);
    if (!comm_agree(result->comm, error) && comm_rank(result->comm) == 0 &&
        result->attribute_count) {
        hid_t file = reopen(result, error);
        write_attributes(result, file, false, error);
        h5_check(H5Fclose(file), NSHMC_FAILED, error);
    }
    comm_agree(result->comm, error);
    return blame(result, error);
}

nshmc_status result_commit(struct result *result, const char *warnings, int verdicts,
                           nshmc_error *error) {
    if (comm_agree(result->comm, error))
        return error->status;
    if (comm_rank(result->comm) == 0) {
        hid_t file = reopen(result, error);
        write_attributes(result, file, false, error);
        h5_set_text(file, "warnings", warnings, error);
        h5_set_numbers(file, "convergence_warnings", H5T_NATIVE_INT, &verdicts, 1, error);
        h5_check(H5Fclose(file), NSHMC_FAILED, error);
        path_replace(result->part_path, result->path, error);
    }
    comm_agree(result->comm, error);
    return blame(result, error);
}

void result_forget(const struct result *result, bool done) {
    if (comm_rank(result->comm) == 0 && *result->path &&
        (done || access(result->checkpoint_path, F_OK) != 0))
        for (int kind = 0; kind < CACHE_KINDS; kind++)
            unlink(result->cache_paths[kind]);
}

void result_release(struct result *result) {
    nshmc_error ignored = {0};
    close_file(result, &ignored);
    result->output.keep_temporary = access(result->checkpoint_path, F_OK) == 0;
    output_file_release(&result->output);
}
