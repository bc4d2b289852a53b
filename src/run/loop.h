/* The run loop of every command. */
#pragma once

#include "run/job.h"

/** Collective over all ranks, idle ones too. Creates the job's result, with any arrays already
 * declared in it, or resumes it; runs every chain; and commits the result. */
nshmc_status loop_run(const struct job *job, struct run_report *report, nshmc_error *error);
