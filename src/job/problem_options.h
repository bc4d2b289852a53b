/* The options of reconstruct. */
#pragma once

#include "job/options.h"
#include "model/inverse_problem.h"

/** Collective. Checks them, and fills in the defaults. */
nshmc_status problem_options_resolve(nshmc_options *options, const struct inverse_problem *problem,
                                     MPI_Comm comm, nshmc_error *error);
