/* Independent chains of a vector, as a job for the run loop. */
#pragma once

#include "job/options.h"
#include "run/job.h"
#include "run/memory_limit.h"
#include "sampler/gradient_check.h"
#include "sampler/vector_chain.h"

/** Checks the target against the options, and settles those that depend on it. Needs no MPI. */
nshmc_status vector_options_resolve(nshmc_options *options, const struct vector_target *target,
                                    nshmc_error *error);

/** Of resolved options. */
struct sampler_settings vector_settings(const nshmc_options *options,
                                        const struct vector_target *target);

struct gradient_check vector_check_gradients(const nshmc_options *options,
                                             const nshmc_energy *energy, const double *centre,
                                             nshmc_error *error);

struct vector_plan {
    struct vector_target target;
    nshmc_options options; /**< resolved, and then split into the next two */
    struct schedule schedule;
    struct sampler_settings sampler;
    struct simd_backend backend;
    struct split split;
    int batch; /**< chains in a task */
    int slots; /**< tasks that a rank runs at once */
    int chain_threads;
    struct memory_plan memory;
};

/** Collective. The method of the energy's run that `output` holds, if it is to be resumed, or else
 * the newest. */
enum method vector_method(const nshmc_options *options, const char *output, MPI_Comm comm);

/** Collective. */
nshmc_status vector_plan_make(struct vector_plan *plan, const struct vector_target *target,
                              const nshmc_options *options, MPI_Comm comm, nshmc_error *error);

/** For a fingerprint: the lines of the mass and the method, or nothing if no metric is learnt. */
struct vector_lines {
    char text[64];
};

struct vector_lines vector_plan_lines(const struct vector_plan *plan);

static inline bool vector_plan_is_of_earlier_method(const struct vector_plan *plan) {
    return plan->target.energy && !energy_is_separable(plan->target.energy) &&
           plan->target.method != METHOD_NEWEST;
}

/** Collective. If an earlier version's run could not be resumed and --force allows a new one, this
 * clears the error and returns true. The caller then plans again, for the newest method. */
bool vector_plan_starts_afresh(const struct vector_plan *plan, MPI_Comm comm, nshmc_error *error);

int64_t vector_plan_chains_at_once(const struct vector_plan *plan);

/** The size of a checkpoint, at most. */
double vector_plan_checkpoint_bytes(const struct vector_plan *plan);

/** The size of the result. */
double vector_job_bytes(const struct vector_plan *plan);

/** Collective. Runs the chains, and commits the claimed result. */
nshmc_status vector_job_run(const struct vector_plan *plan, struct result *result,
                            struct provenance provenance, struct run_report *report,
                            nshmc_error *error);
