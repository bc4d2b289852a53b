/* The images that options name: files, or arrays that a binding has lent. */
#pragma once

#include "cli/arguments.h"

/** As image_open_as. The second falls back on the image's own axes if those given do not fit. */
nshmc_status input_open(const struct arguments *arguments, const char *name, const char *axes,
                        struct image_source *source, nshmc_error *error);
nshmc_status input_open_like(const struct arguments *arguments, const char *name, const char *axes,
                             struct image_source *source, nshmc_error *error);

/** True if the name is of an array in memory. */
bool input_is_held(const struct arguments *arguments, const char *name);
