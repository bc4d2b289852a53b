#include "cli/process.h"

#include "base/numbers.h"
#include "file/h5.h"

#include <gsl/gsl_errno.h>
#include <limits.h>
#include <mpi.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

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

/* Processes without a launcher would all use one session folder, and remove it under each other.
 * Open MPI removes this one when it ends. Returns false if none was made. */
static bool make_session_folder(char folder[PATH_MAX]) {
    const char *parent = getenv("OMPI_MCA_orte_tmpdir_base");
    parent = parent ? parent : getenv("TMPDIR");
    snprintf(folder, PATH_MAX, "%s/nshmc-XXXXXX", parent && *parent ? parent : "/tmp");
    return !getenv("OMPI_MCA_orte_top_session_dir") && mkdtemp(folder) &&
           setenv("OMPI_MCA_orte_top_session_dir", folder, 1) == 0;
}

void process_start_mpi(int thread_level) {
    /* Alone, Open MPI needs no daemon, ssh or network, and starts several times faster without. */
    char folder[PATH_MAX];
    const bool has_folder = !launcher_rank() && make_session_folder(folder);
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
    if (has_folder) /* another MPI has left it empty */
        rmdir(folder);
}
