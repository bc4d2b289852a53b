/* The options of reconstruct. */
#pragma once

#include "job/options.h"
#include "model/inverse_problem.h"

/** Collective. Checks them, and fills in the defaults. */
nshmc_status problem_options_resolve(nshmc_options *options, const struct inverse_problem *problem,
                                     MPI_Comm comm, nshmc_error *error);

/** For the augmented sampler, under a given lambda and noise: roughly the iterations for an
 * effective draw. Otherwise 0. */
double problem_options_iterations_to_mix(const nshmc_options *options,
                                         const struct inverse_problem *problem);
