#include "cli/process.h"

#include "base/numbers.h"
#include "file/h5.h"

#include <gsl/gsl_errno.h>
#include <mpi.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

void process_prepare(void) {
    h5_prepare_process();
    gsl_set_error_handler_off();
    signal(SIGXFSZ, SIG_IGN);
    setvbuf(stderr, NULL, _IOLBF, 0); /* a message is one write, so launchers do not split it */
}

static volatile sig_atomic_t stop_requested;

static void request_stop(int number) {
    (void)number;
    stop_requested = 1;
}

const volatile int *process_catch_signals(void) {
    struct sigaction action = {.sa_handler = request_stop, .sa_flags = SA_RESTART};
    sigaction(SIGUSR1, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    action.sa_flags |= SA_RESETHAND;
    sigaction(SIGINT, &action, NULL);
    return &stop_requested;
}

static const char *mpi_launcher_rank(void) {
    static const char *const names[] = {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (getenv(names[i]))
            return getenv(names[i]);
    return NULL;
}

bool process_has_launcher(void) {
    return mpi_launcher_rank() != NULL;
}

/* NULL for a process that started by itself, which includes a SLURM batch script's. */
static const char *launcher_rank(void) {
    return process_has_launcher() || !getenv("SLURM_STEP_ID") ? mpi_launcher_rank()
                                                              : getenv("SLURM_PROCID");
}

bool process_is_first(void) {
    const char *rank = launcher_rank();
    return !rank || strcmp(rank, "0") == 0;
}

void process_start_mpi(int thread_level) {
    /* Alone, Open MPI needs no daemon, ssh or network, and starts several times faster without. */
    if (!launcher_rank()) {
        setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
        setenv("OMPI_MCA_plm", "isolated", 0);
        setenv("OMPI_MCA_pml", "ob1", 0);
        setenv("OMPI_MCA_btl", "self", 0);
    }
    /* We use no shared file pointers, and Open MPI's leave locks behind when a run is killed. */
    setenv("OMPI_MCA_sharedfp", "^lockedfile,sm", 0);
    setenv("HOME", "/", 0); /* Open MPI 5 aborts without one */
    int provided = 0;
    MPI_Init_thread(NULL, NULL, thread_level, &provided);
}
