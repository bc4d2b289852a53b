/* The stars that a user lists: in a text or FITS table of x y or ra dec, or in a DS9 file. */
#pragma once

#include "grid/source.h"
#include "model/listed_star.h"

/** Pixels in the file are of the whole frame, and those returned are from 0 in `image` as it is
 * cropped. They may lie outside it; only stars so far away on the sky that they have no pixel are
 * left out, with a warning. A header without rows is a list of none. The caller frees the stars,
 * which are NULL after an error. */
struct listed_star *star_list_read(const char *path, const struct image_source *image,
                                   const struct listener *notes, int64_t *count,
                                   nshmc_error *error);

/** The same from the text of a table or a DS9 file, which it overwrites. */
struct listed_star *star_list_parse(char *text, const struct image_description *image,
                                    const struct listener *notes, int64_t *count,
                                    nshmc_error *error);

/** The same from x and y of each star. */
struct listed_star *star_list_of_positions(const double *positions, int64_t count,
                                           const struct image_source *image, nshmc_error *error);
