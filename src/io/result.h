/* The result file. Rank 0 lays it out in full and reserves its disk space; then each rank writes
 * its own blocks through MPI-IO, whenever it has them. */
#pragma once

#include "grid/collective.h"
#include "io/netcdf.h"
#include "io/output_file.h"

enum { RESULT_FORMAT_VERSION = 1, RESULT_MOST_ARRAYS = 24 };

/** How the run was asked for; both texts are UTF-8. */
struct provenance {
    const char *command;
    const char *config;
};

struct result {
    MPI_Comm comm;
    const char *name;
    struct output_file output; /**< on rank 0 */
    struct array_layout arrays[RESULT_MOST_ARRAYS];
    int array_count;
    hid_t file;
    hid_t datasets[RESULT_MOST_ARRAYS];
};

/** Collective. Reserves the name, which is borrowed. Release the result even after a failure. */
nshmc_status result_claim(struct result *result, MPI_Comm comm, const char *name, bool force,
                          nshmc_error *error);

/** Adds an array to the layout, alike on all ranks, and returns its number. */
int result_declare(struct result *result, struct array_layout array);

/** Collective. Creates the file with the arrays declared. */
nshmc_status result_open(struct result *result, struct provenance provenance, uint64_t seed,
                         nshmc_error *error);

/** Writes a dense block. `start` and `count` have an entry for each axis. */
nshmc_status result_write(const struct result *result, int array, const int64_t *start,
                          const int64_t *count, const double *values, nshmc_error *error);

/** A number on a group that is known only at the end of the run. */
struct result_attribute {
    const char *group;
    const char *name;
    double value;
};

/** Collective. Closes the file, adds the attributes, and gives the file its name. The list ends
 * with an entry that has no group, and may be NULL. */
nshmc_status result_commit(struct result *result, const struct result_attribute *attributes,
                           nshmc_error *error);

/** Collective. Removes the file unless it was committed. */
void result_release(struct result *result);
