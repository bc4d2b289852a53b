/* Changes to the FITS cards of a description, which are lines of text and need no library. */
#pragma once

#include "grid/description.h"

/** Makes pixel `offset` the first along FITS axis `number`, in every system of coordinates and in
 * the tables of distortions. */
void cards_move_reference(struct image_description *description, int number, int64_t offset,
                          nshmc_error *error);

/** Removes those that name ranges of the whole frame's pixels, with a note. */
void cards_drop_sections(struct image_description *description, const struct listener *notes);
