/* DS9's region files, as far as they have circles and points. */
#pragma once

#include "input/circles.h"
#include "input/locator.h"

enum ds9_wanted {
    DS9_CIRCLES,
    DS9_CENTRES /**< of points and circles; each radius is 0 */
};

/** True if the text is a DS9 file, judged by its first comment or its first shape. */
bool ds9_recognises(const char *text);

/** Positions are from 0 in the whole file, or NaN as from locator_find. Labels
 * are the shapes' texts if those are all whole numbers, and otherwise count from 1. The caller
 * frees the shapes. */
struct circle *ds9_parse(const char *text, enum ds9_wanted wanted, struct locator *locator,
                         int64_t *count, nshmc_error *error);
