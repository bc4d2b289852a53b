/* Where a run begins: afresh, from its checkpoint, or not at all. */
#pragma once

#include "base/method.h"
#include "run/checkpoint.h"

/** Collective. Unless the job's result is `complete` already, opens it with any draws so far, and
 * leaves their progress in `checkpoint`. A refusal changes no file. */
nshmc_status resume_or_begin(struct checkpoint *checkpoint, bool *complete, nshmc_error *error);

/** Collective. True if the fingerprint of the run to be resumed does not have that line. */
bool resume_lacks_line(MPI_Comm comm, const char *output, bool force, const char *line);

/** Collective. The method of the run to be resumed, or the newest if there is none. */
enum method resume_method(MPI_Comm comm, const char *output, bool force);
