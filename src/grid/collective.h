/* Small helpers over a communicator. */
#pragma once

#include "base/simd.h"

#include <mpi.h>

int comm_rank(MPI_Comm comm);
int comm_size(MPI_Comm comm);

struct host_name {
    char text[MPI_MAX_PROCESSOR_NAME + 1];
};

/** Collective. */
struct host_name comm_host_of(MPI_Comm comm, int rank);

/** Collective. Replaces each rank's error by the worst one, from the lowest rank that has it. */
nshmc_status comm_agree(MPI_Comm comm, nshmc_error *error);

/** Collective. Sums the ranks' arrays in place, on all ranks. Where only one rank holds a non-zero
 * value the sum is exact, which makes this a gather with the same bits on any split. */
void comm_sum(MPI_Comm comm, double *values, int64_t count);

/** Likewise, for reals. */
void comm_sum_reals(MPI_Comm comm, struct simd_backend backend, void *reals, int64_t count);

/** Collective. Moves the sum of the ranks' arrays to rank 0, and leaves zeros on the others. */
void comm_collect(MPI_Comm comm, double *values, int64_t count);
void comm_collect_digests(MPI_Comm comm, uint64_t *values, int64_t count);

/** Collective. The bitwise or, in place; `bytes` may be NULL on all ranks alike. */
void comm_or(MPI_Comm comm, uint8_t *bytes, int64_t count);

/** Collective. In place, on all ranks. */
void comm_max(MPI_Comm comm, int64_t *values, int64_t count);

struct share {
    int64_t first;
    int64_t end;
};

/** This rank's run of `total` items. */
struct share comm_share(MPI_Comm comm, int64_t total);

/** Adds up the columns of a table whose rows, fewer than 2^25, are spread over the ranks. The
 * totals have the same bits however they are spread, and what is sent does not grow with their
 * number. */
void comm_sum_table(MPI_Comm comm, const double *terms, int64_t rows, int width, double *totals);
