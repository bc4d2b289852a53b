/* A run's fingerprint is a line "name = value" for everything that shapes its draws, with checksums
 * in place of file names. Runs that differ only in `draws` share their first draws.
 *
 * A new option must be left out while it does what was done before it, or old checkpoints would no
 * longer match. */
#pragma once

#include "base/error.h"

int64_t fingerprint_draws(const char *fingerprint);

/** See base/method.h. Version 1.0 wrote none. */
int64_t fingerprint_method(const char *fingerprint);

/** Refuses to continue `file` unless its fingerprint `then` is `now`, but for having fewer draws.
 */
nshmc_status fingerprint_check(const char *file, const char *then, const char *now,
                               nshmc_error *error);
