/* The regions of a result as a CSV table. */
#pragma once

#include "input/arguments.h"
#include "run/summary.h"

/** Writes the file that --csv names. */
nshmc_status region_table_write(const struct summary *summary, const struct arguments *arguments,
                                nshmc_error *error);
