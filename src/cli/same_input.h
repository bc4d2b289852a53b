#pragma once

#include "cli/arguments.h"

/** Collective. Refuses a run whose ranks differ in the command, an option or the contents of an
 * input. Returns a digest of all that shapes the result, but for a large image in a dry run. */
uint64_t same_input_check(const char *command, const struct arguments *arguments,
                          nshmc_error *error);
