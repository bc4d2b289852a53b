#include "binding/guest_mpi.h"

#include "base/memory.h"
#include "cli/process.h"

#include <string.h>
#include <unistd.h>

static struct {
    pid_t first_user;
    bool ours;
    bool alone;
} mpi;

/* MPI is started with a copy of the environment, so that what it and we add does not reach programs
 * that the interpreter runs. Without SLURM's variables, Open MPI does not look for a launcher in a
 * shell that srun opened. The copy stays allocated, since MPI may point into it. */
static void start_alone(nshmc_error *error) {
    char **const theirs = environ;
    int64_t count = 0;
    while (theirs && theirs[count])
        count++;
    char **whole = memory_alloc(2 * (count + 1), sizeof *whole, error);
    if (!whole)
        return;
    char **ours = whole + count + 1;
    for (int64_t i = 0, kept = 0; i < count; i++) {
        whole[i] = theirs[i];
        if (strncmp(theirs[i], "SLURM_", strlen("SLURM_")) != 0)
            ours[kept++] = theirs[i];
    }
    environ = ours;
    process_start_mpi(MPI_THREAD_MULTIPLE);
    environ = whole; /* setenv may have moved the original */
}

static void start(nshmc_error *error) {
    mpi.alone = !process_has_launcher();
    if (mpi.alone)
        start_alone(error);
    else
        process_start_mpi(MPI_THREAD_MULTIPLE);
    mpi.ours = !error->status;
}

/* Open MPI 4 has no daemon then, and a process's messages to itself need no thread of MPI's. */
static bool survives_a_fork(void) {
#if defined(OMPI_MAJOR_VERSION) && OMPI_MAJOR_VERSION == 4
    return mpi.alone;
#else
    return false;
#endif
}

nshmc_status guest_mpi_join(const int *handle, MPI_Comm *comm, nshmc_error *error) {
    int started = 0;
    int ended = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    if (ended)
        return error_failed(error, "MPI has been finalised in this process, and cannot restart");
    if (!started && handle)
        return error_invalid(error, "comm belongs to another MPI than the one that nshmc was built "
                                    "with; run 'pip install --no-binary mpi4py mpi4py'");
    if (!started)
        start(error);
    if (error->status)
        return error->status;
    if (!mpi.first_user)
        mpi.first_user = getpid();
    if (mpi.first_user != getpid() && !survives_a_fork())
        return error_failed(error, "this process was forked after MPI had started; use "
                                   "multiprocessing.get_context('spawn')");
    int level = MPI_THREAD_SINGLE;
    MPI_Query_thread(&level);
    if (level < MPI_THREAD_SERIALIZED)
        return error_failed(error, "MPI was started for one thread; leave mpi4py.rc.thread_level "
                                   "at its default");
    MPI_Comm_dup(handle ? MPI_Comm_f2c(*handle) : MPI_COMM_SELF, comm);
    return error->status;
}

void guest_mpi_finish(void) {
    int ended = 0;
    MPI_Finalized(&ended);
    if (mpi.ours && mpi.first_user == getpid() && !ended)
        MPI_Finalize();
}
