/* Angles as astronomers write them. */
#pragma once

#include "base/units.h"

/** In degrees, of 10:20:30.5, 10 20 30.5, 10h20m30.5s, 10d20m30.5s or the same with the signs for
 * degrees, minutes and seconds; otherwise NaN. The first two forms are in hours if `hours`. */
double angle_sexagesimal(const char *text, bool hours);

/** Whether a column's unit is one like h:m:s or dms. */
bool angle_unit_is_sexagesimal(const char *unit);

/** As unit_find, with the signs for minutes and seconds of arc. */
struct unit angle_unit(const char *text);

/** The number that begins `text`, or NaN. `suffix` is set to what follows it. */
double angle_number(const char *text, const char **suffix);
