/* MPI in somebody else's process, which may have started it, ended it, or been forked since. */
#pragma once

#include "base/error.h"

#include <mpi.h>

/** Collective. Duplicates the communicator with that Fortran handle, or for NULL this process's
 * own. The caller frees it. */
nshmc_status guest_mpi_join(const int *handle, MPI_Comm *comm, nshmc_error *error);

/** Ends MPI, if it was started here. */
void guest_mpi_finish(void);
