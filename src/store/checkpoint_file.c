#include "store/checkpoint_file.h"

#include "base/numbers.h"
#include "file/attribute.h"
#include "file/output_file.h"
#include "store/file_checksum.h"
#include "store/shared_file.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Keeps each MPI-IO count within an int. */
enum { PIECE_VALUES = 1 << 26 };

struct checkpoint_file checkpoint_file_make(MPI_Comm comm, const char *path) {
    struct checkpoint_file file = {.comm = comm, .path = path};
    snprintf(file.draft_path, sizeof file.draft_path, "%s.part", path);
    return file;
}

static void close_saved(struct checkpoint_file *file) {
    h5_close(file->saved);
    file->saved = 0;
}

void checkpoint_file_release(struct checkpoint_file *file) {
    close_saved(file);
    h5_close(file->draft);
    if (comm_rank(file->comm) == 0)
        unlink(file->draft_path);
}

static nshmc_status blame(const struct checkpoint_file *file, const char *verb,
                          nshmc_error *error) {
    return error_prefix(error, "cannot %s the checkpoint '%s'", verb, file->path);
}

char *checkpoint_file_open(struct checkpoint_file *file, nshmc_error *error) {
    int64_t exists = access(file->path, F_OK) == 0;
    comm_max(file->comm, &exists, 1);
    if (!exists)
        return NULL;
    if (!file_checksum_verify(file->comm, file->path, error))
        file->saved = h5_open_to_read(file->path, error);
    char *fingerprint = error->status ? NULL : h5_get_text(file->saved, "/", "fingerprint");
    if (!fingerprint)
        error_invalid(error, "it has no fingerprint");
    if (!comm_agree(file->comm, error))
        return fingerprint;
    free(fingerprint);
    blame(file, "use", error);
    const size_t used = strlen(error->message);
    snprintf(error->message + used, sizeof error->message - used,
             "; restore a copy, or start afresh with --force");
    return NULL;
}

void checkpoint_file_remove(struct checkpoint_file *file) {
    close_saved(file);
    if (comm_rank(file->comm) == 0)
        unlink(file->path);
}

static hid_t type_of(const struct state_part *part) {
    if (part->type == STATE_INTEGER)
        return H5T_NATIVE_INT64;
    return part->type == STATE_FLOAT ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
}

static void lay_out(const char *path, const char *fingerprint,
                    const struct checkpoint_table *tables, int count, nshmc_error *error) {
    hid_t creation = H5Pcreate(H5P_FILE_CREATE);
    hid_t access_list = h5_access_list();
    H5Pset_userblock(creation, FILE_CHECKSUM_BYTES);
    unlink(path);
    hid_t file =
        h5_check(H5Fcreate(path, H5F_ACC_TRUNC, creation, access_list), NSHMC_FAILED, error);
    h5_close(creation);
    h5_close(access_list);
    if (file < 0)
        return;
    h5_set_numbers(file, "format_version", H5T_NATIVE_INT64, &(int64_t){CHECKPOINT_FORMAT_VERSION},
                   1, error);
    h5_set_text(file, "fingerprint", fingerprint, error);
    for (const struct checkpoint_table *table = tables; table < tables + count; table++) {
        hid_t group = H5Gcreate2(file, table->name, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
        for (int p = 0; p < table->parts.count && table->rows > 0; p++) {
            const struct state_part *part = &table->parts.part[p];
            const hsize_t shape[2] = {(hsize_t)table->rows, (hsize_t)part->total};
            h5_close(h5_create_dataset(group, part->name, type_of(part), 2, shape, error));
        }
        h5_close(group);
    }
    shared_file_finish_layout(file, path, error);
}

nshmc_status checkpoint_file_begin(struct checkpoint_file *file, const char *fingerprint,
                                   const struct checkpoint_table *tables, int count,
                                   nshmc_error *error) {
    if (comm_agree(file->comm, error))
        return error->status;
    if (comm_rank(file->comm) == 0)
        lay_out(file->draft_path, fingerprint, tables, count, error);
    file->draft = shared_file_open(file->comm, file->draft_path, error);
    return blame(file, "write", error);
}

/* A rank may open a dataset alone: writing values changes no description (h5_create_dataset). */
static hid_t open_part(hid_t file, const char *table, const struct state_part *part,
                       nshmc_error *error) {
    char name[64];
    snprintf(name, sizeof name, "%s/%.31s", table, part->name);
    return h5_check(H5Dopen2(file, name, H5P_DEFAULT), NSHMC_FAILED, error);
}

static void transfer(hid_t file, const char *table, int64_t row, const struct state_part *part,
                     bool writes, nshmc_error *error) {
    hid_t dataset = open_part(file, table, part, error);
    for (int64_t done = 0; done < part->count && !error->status; done += PIECE_VALUES) {
        const hsize_t start[2] = {(hsize_t)row, (hsize_t)(part->first + done)};
        const hsize_t count[2] = {1, (hsize_t)int_min(PIECE_VALUES, part->count - done)};
        char *values = (char *)part->values + (size_t)done * H5Tget_size(type_of(part));
        if (writes)
            h5_write_block(dataset, type_of(part), start, count, values, error);
        else
            h5_read_block(dataset, type_of(part), start, count, values, error);
    }
    h5_close(dataset);
}

bool checkpoint_file_has(const struct checkpoint_file *file, const char *path) {
    return H5Lexists(file->saved, path, H5P_DEFAULT) > 0;
}

void checkpoint_file_read(const struct checkpoint_file *file, const char *table, int64_t row,
                          const struct state_list *parts, nshmc_error *error) {
    if (error->status)
        return;
    for (int p = 0; p < parts->count; p++)
        transfer(file->saved, table, row, &parts->part[p], false, error);
    blame(file, "read", error);
}

void checkpoint_file_write(const struct checkpoint_file *file, const char *table, int64_t row,
                           const struct state_list *parts, bool leads, nshmc_error *error) {
    if (error->status)
        return;
    for (const struct state_part *part = parts->part; part < parts->part + parts->count; part++)
        if (leads || part->count < part->total)
            transfer(file->draft, table, row, part, true, error);
    blame(file, "write", error);
}

void checkpoint_file_carry(const struct checkpoint_file *file, const char *table, int64_t saved_row,
                           int64_t draft_row, const struct state_list *parts, nshmc_error *error) {
    if (error->status)
        return;
    for (const struct state_part *part = parts->part; part < parts->part + parts->count; part++) {
        hid_t from = open_part(file->saved, table, part, error);
        hid_t to = open_part(file->draft, table, part, error);
        h5_copy_block(from, (hsize_t[]){(hsize_t)saved_row, 0}, to,
                      (hsize_t[]){(hsize_t)draft_row, 0}, (hsize_t[]){1, (hsize_t)part->total},
                      error);
        h5_close(from);
        h5_close(to);
    }
    blame(file, "write", error);
}

nshmc_status checkpoint_file_commit(struct checkpoint_file *file, nshmc_error *error) {
    if (comm_agree(file->comm, error))
        return error->status;
    shared_file_sync(file->comm, file->draft, file->draft_path, error);
    h5_check(H5Fclose(file->draft), NSHMC_FAILED, error);
    file->draft = 0;
    close_saved(file);
    if (!comm_agree(file->comm, error) &&
        !file_checksum_write(file->comm, file->draft_path, error) && comm_rank(file->comm) == 0)
        path_replace(file->draft_path, file->path, error);
    if (!comm_agree(file->comm, error))
        file->saved = h5_open_to_read(file->path, error);
    if (comm_agree(file->comm, error))
        error->status = NSHMC_FAILED;
    return blame(file, "write", error);
}

bool checkpoint_file_progress(const char *path, double *progress, nshmc_error *error) {
    const char *dot = strrchr(path, '.');
    if (!file_checksum_is_present(path) && !(dot && strcmp(dot, ".ckpt") == 0))
        return false;
    struct checkpoint_file file = {.path = path};
    if (!file_checksum_verify(MPI_COMM_NULL, path, error))
        file.saved = h5_open_to_read(path, error);
    blame(&file, "read", error);
    struct state_list parts = {0};
    state_add(&parts, "progress", STATE_DOUBLE, progress, 1);
    checkpoint_file_read(&file, "run", 0, &parts, error);
    close_saved(&file);

    return true;
}
