/* Which of an observatory's flags make a pixel unusable. */
#pragma once

#include "grid/source.h"

#include <fitsio.h>

/** For the current HDU, which holds flags and has that name. Sets the bad bits and their
 * convention, or returns false if their meaning is not known. */
bool fits_read_flags(fitsfile *file, const char *name, enum method method,
                     struct companions *companions);
