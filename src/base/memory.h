#pragma once

#include "base/error.h"

#include <stdlib.h>

/** Zeroed memory, aligned for any vector, to be released with free(). On failure, sets the error
 * and returns NULL. */
void *memory_alloc(int64_t count, size_t size, nshmc_error *error);

/** The same, zeroed by that many threads, which so share the cost of the page faults. */
void *memory_alloc_threaded(int64_t count, size_t size, int threads, nshmc_error *error);

/** The same, but not zeroed. The system gives it no pages until they are written. */
void *memory_reserve(int64_t count, size_t size, nshmc_error *error);

/** Returns to the system what has been freed, which the C library would otherwise keep. */
void memory_trim(void);

/** A formatted string, to be released with free(). Fails like memory_alloc. */
char *memory_format(nshmc_error *error, const char *format, ...) PRINTF_LIKE(2);
