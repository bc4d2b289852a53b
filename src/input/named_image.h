/* The images that options name: files, or arrays that a caller holds in memory. */
#pragma once

#include "input/arguments.h"

/** As image_open_as. */
nshmc_status input_open(const struct arguments *arguments, const char *name, const char *axes,
                        struct image_source *source, nshmc_error *error);

/** The run's image, with its --axes and its --crop. */
nshmc_status input_open_image(const struct arguments *arguments, struct image_source *image,
                              nshmc_error *error);

/** A mask, a map or labels. Axes that it does not name are those of --axes, where they fit. */
nshmc_status input_open_side(const struct arguments *arguments, const char *name,
                             const struct image_source *image, struct image_source *side,
                             nshmc_error *error);

/** Likewise, with those of C, Z, Y and X. */
nshmc_status input_open_psf(const struct arguments *arguments, const char *name,
                            const struct image_source *image, struct image_source *psf,
                            nshmc_error *error);

/** True for auto, none and stars, which name no file to an option that HAS_KEYWORDS. */
bool input_is_keyword(const char *name);

/** True if an option that takes a number or a file was given a number. */
bool input_is_a_number(const char *text, double *value);

/** NULL unless the name is of an array in memory. */
const struct held_array *input_find_held(const struct arguments *arguments, const char *name);

/** True if the name is of an array in memory. */
bool input_is_held(const struct arguments *arguments, const char *name);
