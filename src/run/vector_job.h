/* Independent chains of a vector, as a job for the run loop. */
#pragma once

#include "run/job.h"
#include "sampler/vector_chain.h"

/** Checks the target against the options, and settles those that depend on it. Needs no MPI. */
nshmc_status vector_options_resolve(nshmc_options *options, const struct vector_target *target,
                                    nshmc_error *error);

struct vector_plan {
    struct vector_target target;
    nshmc_options options; /**< resolved */
    struct simd_backend backend;
};

/** Collective. */
nshmc_status vector_plan_make(struct vector_plan *plan, const struct vector_target *target,
                              const nshmc_options *options, MPI_Comm comm, nshmc_error *error);

/** Collective. Runs the chains, and commits the claimed result. */
nshmc_status vector_job_run(const struct vector_plan *plan, struct result *result,
                            struct provenance provenance, struct run_report *report,
                            nshmc_error *error);
