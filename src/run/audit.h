/* Checks that the file of a stopped run holds what its checkpoint says was written. */
#pragma once

#include "run/checkpoint.h"

/** Collective, once the progress is loaded. A checkpoint of version 1.0 has no checksums, and is
 * given those of the file. */
nshmc_status audit_draws(struct checkpoint *checkpoint, const char *path, nshmc_error *error);
