/* What is process-wide, and so is the program's to set and not the library's. */
#pragma once

#include <stdbool.h>

/** Turns failures inside other libraries, and of a write past the size limit, into statuses. */
void process_prepare(void);

/** Returns a flag that SIGUSR1, SIGTERM and SIGINT set. A second SIGINT kills. */
const volatile int *process_catch_signals(void);

void process_start_mpi(int thread_level);

/** True under mpirun, or an srun that starts MPI. */
bool process_has_launcher(void);

/** False on all but one of the processes that a launcher started. Works without MPI. */
bool process_is_first(void);
