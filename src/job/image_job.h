/* Restoring an image, as a job for the run loop. */
#pragma once

#include "job/image_output.h"

/** The size of the result. A forecast of the plan is enough. */
double image_job_bytes(const struct image_plan *plan);

/** Collective. Runs the plan, and commits the target's result if it has one. For each plane,
 * `sigmas` gets the noise level used, or the root of its variance's posterior mean. */
nshmc_status image_job_run(const struct image_plan *plan, struct image_target target,
                           double *sigmas, struct run_report *report, nshmc_error *error);
