/* Reads the /posterior group of any netCDF-4 file in ArviZ's layout. */
#pragma once

#include "file/h5.h"
#include "stats/verdict.h"

/** An attribute of /posterior: the axis whose labels are the whole names of variables. */
#define POSTERIOR_VARIABLES "variables_along"

struct posterior_variable {
    char *name;
    bool holds_variables; /**< see POSTERIOR_VARIABLES; some of them may be constants */
    hid_t dataset;
    const double *values; /**< in place of that, if it is in memory; borrowed */
    int rank;
    int chain_axis; /**< 0 or 1; the draws are along the other */
    hsize_t shape[H5S_MAX_RANK];
    char **labels[H5S_MAX_RANK]; /**< of each axis after those two; NULL to use indices */
    int64_t chains;
    int64_t draws;
    int64_t elements;
};

struct posterior {
    hid_t file;
    struct posterior_variable *variables;
    int count;
    double divergences;
    char *warnings; /**< of the run, a line each, but for those on convergence; or NULL */
    /* From /estimate in an image's result; otherwise NaN. */
    double sigma; /**< the root mean square over the planes */
    double least_sigma;
    double shape;
    struct sampler_facts sampler;
    bool fits; /**< the fit was checked locally, and holds */
};

/** Sets `sigma` and `least_sigma` from those of the planes. */
void posterior_set_sigmas(struct posterior *posterior, const double *sigmas, int64_t planes);

/** Close it even after a failure. */
nshmc_status posterior_open(struct posterior *posterior, const char *path, nshmc_error *error);
void posterior_close(struct posterior *posterior);

/** A number of the stored config of a vector's run: 0 if it is not there, and NaN without a config.
 */
double posterior_setting(const struct posterior *posterior, const char *name);

/** Whether nshmc adapted the step of a vector's run. */
bool posterior_adapts_step(const struct posterior *posterior);

/** Opens a variable of /sample_stats that has the chains and draws of the posterior's first. If
 * that succeeds, close it. */
bool posterior_open_statistic(const struct posterior *posterior, const char *name,
                              struct posterior_variable *statistic, nshmc_error *error);
void posterior_close_variable(struct posterior_variable *variable);

/** One draw of a variable in a file, which has at most one axis of its own. */
nshmc_status posterior_read_draw(const struct posterior_variable *variable, int64_t chain,
                                 int64_t draw, double *values, nshmc_error *error);

/** The fraction of draws with at least that many leapfrog steps; 0 unless it is a vector's run in
 * which nshmc chose their number. */
double posterior_share_of_steps(const struct posterior *posterior, int steps, nshmc_error *error);

/** The length of the variable's last axis; 1 for a scalar. */
int64_t posterior_last_length(const struct posterior_variable *variable);

/** Reads every `thin`-th draw of `count` elements, which differ only along the last axis, into
 * values[chain][draw][element]. */
nshmc_status posterior_read(const struct posterior_variable *variable, int64_t first, int64_t count,
                            int64_t thin, double *values, nshmc_error *error);

/** ArviZ's name for an element, such as "theta[2, north]", without the axes before `first_axis`,
 * which is at least 2. The caller frees it. */
char *posterior_element_name(const struct posterior_variable *variable, int64_t element,
                             int first_axis, nshmc_error *error);

/** Another dataset of the file; NULL unless it has that many values. The caller frees it. */
double *posterior_read_vector(const struct posterior *posterior, const char *path, int64_t length,
                              nshmc_error *error);
