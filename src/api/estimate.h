/* A run whose results go to a caller's nshmc_estimate. */
#pragma once

#include "input/arguments.h"

/** Collective. `error` may hold a failure so far, on any rank. */
void estimate_run(MPI_Comm comm, struct arguments *arguments, nshmc_estimate *estimate,
                  nshmc_error *error);
