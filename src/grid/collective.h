/* Small helpers over a communicator. */
#pragma once

#include "base/error.h"

#include <mpi.h>

int comm_rank(MPI_Comm comm);
int comm_size(MPI_Comm comm);

/** Collective. Replaces each rank's error by the worst one, from the lowest rank that has it. */
nshmc_status comm_agree(MPI_Comm comm, nshmc_error *error);

/** Collective. Sums the ranks' arrays in place, on all ranks. Where only one rank holds a non-zero
 * value the sum is exact, which makes this a gather with the same bits on any split. */
void comm_sum(MPI_Comm comm, double *values, int64_t count);
