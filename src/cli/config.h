/* Options as an INI file. */
#pragma once

#include "input/arguments.h"

/** Sets the options that the command line left out. `text` is decoded, and is overwritten. Errors
 * name the line. */
nshmc_status config_apply(char *text, unsigned command, struct arguments *arguments,
                          nshmc_error *error);

/** The text that repeats a run. The caller frees it. */
char *config_render(const struct arguments *arguments, unsigned command, nshmc_error *error);

/** A run's fingerprint: `heading`, and then that text without the names of files. */
char *config_fingerprint(const char *heading, const struct arguments *arguments, unsigned command,
                         nshmc_error *error);
