/* The result file. Rank 0 lays it out in full and reserves its disk space; then each rank writes
 * its own blocks through MPI-IO, whenever it has them. Until it is committed it is NAME.part, which
 * outlives a run that has left a checkpoint, since it holds the draws so far. */
#pragma once

#include "base/warnings.h"
#include "file/output_file.h"
#include "grid/collective.h"
#include "store/netcdf.h"

#include <limits.h>

enum { RESULT_FORMAT_VERSION = 1, RESULT_MOST_ARRAYS = 48, RESULT_MOST_ATTRIBUTES = 48 };

/** How the run was asked for; the texts are UTF-8. */
struct provenance {
    const char *command;
    const char *config;
    const char *fingerprint; /**< see run/fingerprint.h */
    uint64_t seed;
    int64_t run_id; /**< random; it ties a checkpoint to the file that has its draws */
    const struct warnings *warnings; /**< so far; the run goes on adding to them */
};

/** Text, or else numbers. Both are borrowed, and the numbers are written again at the close
 * and the commit. */
struct result_attribute {
    const char *group;
    const char *name;
    const char *text;
    const double *numbers;
    int64_t count;
};

/** Work before the chains that is kept until the run is done, in NAME.survey and NAME.pilot. */
enum result_cache { CACHE_MEASUREMENT, CACHE_PILOT, CACHE_KINDS };

struct result {
    MPI_Comm comm;
    const char *name;
    struct output_file output; /**< on rank 0 */
    char path[PATH_MAX];       /**< these are absolute */
    char part_path[PATH_MAX + 8];
    char checkpoint_path[PATH_MAX + 8];
    char cache_paths[CACHE_KINDS][PATH_MAX + 8];
    uint64_t cache_key;
    uint64_t digest; /**< of what this rank has written, since its owner last took it */
    struct array_layout arrays[RESULT_MOST_ARRAYS];
    int array_count;
    struct result_attribute attributes[RESULT_MOST_ATTRIBUTES];
    int attribute_count;
    hid_t file;
    hid_t datasets[RESULT_MOST_ARRAYS];
};

/** Collective. Reserves the name, which is borrowed.
 * Release the result even after a failure. */
nshmc_status result_claim(struct result *result, MPI_Comm comm, const char *name, bool may_exist,
                          nshmc_error *error);

/** Adds an array to the layout, alike on all ranks, and returns its number. */
int result_declare(struct result *result, struct array_layout array);

/** Adds an attribute to a group of the layout. */
void result_annotate(struct result *result, struct result_attribute attribute);

double result_bytes(const struct result *result);

/** Refuses, with the cause only, what is not HDF5, or is a result of a later format. */
hid_t result_open_to_read(const char *path, nshmc_error *error);

/* The attribute `approximation` of /estimate, which an exact sampler's result does not have. */
#define RESULT_APPROXIMATE "approximate: whole-image dynamics, with no Metropolis test"
#define RESULT_PREVIEW "a preview by Richardson-Lucy, with no error bars"

enum approximation { APPROXIMATION_NONE, APPROXIMATION_DYNAMICS, APPROXIMATION_PREVIEW };

enum approximation result_approximation(hid_t file);

hid_t result_open_array(hid_t file, const struct array_layout *array, nshmc_error *error);

/** Identifies the run that wrote a result or a partial result. */
struct result_stamp {
    bool exists;
    int64_t run_id;    /**< 0 if the file cannot be read as a result, like the next */
    char *fingerprint; /**< the caller frees it */
};

struct result_stamp result_read_stamp(const char *path);

/** The fingerprint of the run whose checkpoint is beside `name`. Without a checkpoint, and if
 * `finished` is set, that of the result itself. The caller frees it, and it may be NULL. */
char *result_find_fingerprint(const char *name, bool finished);

/** Collective. Creates the file as declared. On rank 0, `earlier` is NULL or a file of the same run
 * whose draws are taken over. */
nshmc_status result_open(struct result *result, struct provenance provenance, const char *earlier,
                         nshmc_error *error);

/** Writes a dense block. `start` and `count` have an entry for each axis. */
nshmc_status result_write(struct result *result, int array, const int64_t *start,
                          const int64_t *count, const double *values, nshmc_error *error);

/** Collective. Makes all that was written survive a crash. */
nshmc_status result_sync(const struct result *result, nshmc_error *error);

/** Collective. Afterwards `part_path` can be read. */
nshmc_status result_close(struct result *result, nshmc_error *error);

/** A whole array of the closed file, on one rank. */
void result_read_array(const struct result *result, int array, double *values, nshmc_error *error);

/** Collective. Gives the closed file its name, and rank 0's warnings, of which the last `verdicts`
 * are on convergence. */
nshmc_status result_commit(struct result *result, const char *warnings, int verdicts,
                           nshmc_error *error);

/** Removes the caches, if the run is `done` or has no checkpoint to go on from. */
void result_forget(const struct result *result, bool done);

/** Collective. Removes a partial file, unless a checkpoint needs it. */
void result_release(struct result *result);
