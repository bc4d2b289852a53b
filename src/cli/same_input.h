#pragma once

#include "input/arguments.h"

/** Collective. Refuses a run whose ranks differ in the command, an option, or the length or the
 * start of an input. It is quick however large that is. */
void same_input_check_start(const char *command, const struct arguments *arguments,
                            nshmc_error *error);

/** Likewise, but reads all of each input. Returns a digest of all that shapes the result. */
uint64_t same_input_check_whole(const struct arguments *arguments, nshmc_error *error);
