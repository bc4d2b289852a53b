/* Option values to and from text. */
#pragma once

#include "input/arguments.h"

/** Parses a value into its field. Errors say what the option takes, and leave naming it to the
 * caller. `text` must outlive `arguments`. */
nshmc_status option_parse(const struct option *option, const char *text,
                          struct arguments *arguments, nshmc_error *error);

/** Prints "name = value" in the form that option_parse reads, unless the field is unset. */
void option_print(const struct option *option, const struct arguments *arguments, FILE *stream);
