/* Preloaded, it counts what rank 0 sends within its group, and prints that when MPI ends. */
#include <mpi.h>
#include <stdio.h>

static double sends, sent_bytes, reductions, reduced_bytes;

static double bytes_of(int count, MPI_Datatype type) {
    int size = 0;
    MPI_Type_size(type, &size);
    return (double)count * size;
}

#pragma GCC visibility push(default)

int MPI_Isend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
              MPI_Request *request) {
    sends++;
    sent_bytes += bytes_of(count, datatype);
    return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm) {
    if (comm != MPI_COMM_WORLD) {
        reductions++;
        reduced_bytes += bytes_of(count, datatype);
    }
    return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Finalize(void) {
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0)
        printf("messages %.0f %.0f %.0f %.0f\n", sends, sent_bytes, reductions, reduced_bytes);
    return PMPI_Finalize();
}

#pragma GCC visibility pop
