/* A checkpoint on the disk: an HDF5 file of tables, with a checksum. A table is a group with a
 * dataset for each part of some state, and a row of them is one record. A draft is written beside
 * the saved checkpoint, and then replaces it. Errors name the file. */
#pragma once

#include "base/state.h"
#include "file/h5.h"
#include "grid/collective.h"

#include <limits.h>

#define CHECKPOINT_TASKS "tasks"
#define CHECKPOINT_FRAMES "frames"

struct checkpoint_file {
    MPI_Comm comm;
    const char *path; /**< borrowed */
    char draft_path[PATH_MAX + 16];
    hid_t saved; /**< 0 while not open, like the next */
    hid_t draft;
};

struct checkpoint_table {
    const char *name;
    int64_t rows;
    struct state_list parts; /**< needed on rank 0 only */
};

struct checkpoint_file checkpoint_file_make(MPI_Comm comm, const char *path);

/** Collective. Drops any draft. */
void checkpoint_file_release(struct checkpoint_file *file);

/** Collective. Checks and opens the saved checkpoint, and returns its fingerprint for the caller to
 * free; or NULL if there is none, or after an error. */
char *checkpoint_file_open(struct checkpoint_file *file, nshmc_error *error);

/** Rank 0 removes the saved checkpoint, if there is one. */
void checkpoint_file_remove(struct checkpoint_file *file);

/** Collective. Opens a new draft. */
nshmc_status checkpoint_file_begin(struct checkpoint_file *file, const char *fingerprint,
                                   const struct checkpoint_table *tables, int count,
                                   nshmc_error *error);

/** `path` is TABLE/PART. */
bool checkpoint_file_has(const struct checkpoint_file *file, const char *path);

/** Reads this rank's runs of a saved record. */
void checkpoint_file_read(const struct checkpoint_file *file, const char *table, int64_t row,
                          const struct state_list *parts, nshmc_error *error);

/** Writes this rank's runs to the draft, and if it `leads` its group, also the whole vectors. */
void checkpoint_file_write(const struct checkpoint_file *file, const char *table, int64_t row,
                           const struct state_list *parts, bool leads, nshmc_error *error);

/** Copies a whole record from the saved checkpoint to the draft. */
void checkpoint_file_carry(const struct checkpoint_file *file, const char *table, int64_t saved_row,
                           int64_t draft_row, const struct state_list *parts, nshmc_error *error);

/** Collective. The draft becomes the saved checkpoint, unless any rank has an error. */
nshmc_status checkpoint_file_commit(struct checkpoint_file *file, nshmc_error *error);

/** Without MPI: true if the file is a checkpoint, sound or not, and then the fraction done. */
bool checkpoint_file_progress(const char *path, double *progress, nshmc_error *error);
