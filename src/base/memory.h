#pragma once

#include "base/error.h"

#include <stdlib.h>

/** Zeroed memory, aligned for any vector, to be released with free(). On failure, sets the error
 * and returns NULL. */
void *memory_alloc(int64_t count, size_t size, nshmc_error *error);

/** A formatted string, to be released with free(). Fails like memory_alloc. */
char *memory_format(nshmc_error *error, const char *format, ...) PRINTF_LIKE(2);
