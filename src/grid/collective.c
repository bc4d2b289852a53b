#include "grid/collective.h"

#include "base/numbers.h"

int comm_rank(MPI_Comm comm) {
    int rank = 0;
    MPI_Comm_rank(comm, &rank);
    return rank;
}

int comm_size(MPI_Comm comm) {
    int size = 0;
    MPI_Comm_size(comm, &size);
    return size;
}

nshmc_status comm_agree(MPI_Comm comm, nshmc_error *error) {
    struct {
        int status;
        int rank;
    } worst = {(int)error->status, comm_rank(comm)};
    MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_2INT, MPI_MAXLOC, comm);
    if (worst.status)
        MPI_Bcast(error, sizeof *error, MPI_BYTE, worst.rank, comm);
    return error->status;
}

void comm_sum(MPI_Comm comm, double *values, int64_t count) {
    /* Pieces keep the count within an int, and MPI's scratch memory small. */
    const int64_t piece = 1 << 20;
    for (int64_t done = 0; done < count; done += piece)
        MPI_Allreduce(MPI_IN_PLACE, values + done, (int)int_min(piece, count - done), MPI_DOUBLE,
                      MPI_SUM, comm);
}
