/* A result's catalogue of stars, as a table with sky coordinates. */
#pragma once

#include "input/arguments.h"

/** From the command's input to its output. */
nshmc_status star_table_write(const struct arguments *arguments, nshmc_error *error);
