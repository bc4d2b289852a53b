/* A check that all ranks were given the same thing. */
#pragma once

#include "grid/collective.h"

/** Takes more bytes into a digest, which starts as 0. */
uint64_t digest_add(uint64_t digest, const void *bytes, size_t size);

/** NULL differs from "". */
uint64_t digest_text(uint64_t digest, const char *text);

/** Collective. The digest of a file's length and first `most` bytes, or 0 if it cannot be read. A
 * host reads it once. */
uint64_t digest_file(MPI_Comm comm, const char *path, int64_t most);

/** Collective. Refuses digests that differ, and names two of the hosts. `what` names the thing
 * compared, for the message. */
nshmc_status consistency_check(MPI_Comm comm, uint64_t digest, const char *what,
                               nshmc_error *error);
