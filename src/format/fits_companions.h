/* The extensions of errors and flags that observatories put beside an image. */
#pragma once

#include "grid/source.h"

#include <fitsio.h>

/** Fills in the source's companions, for the current HDU, which stays current. */
void fits_find_companions(fitsfile *file, struct image_source *source, nshmc_error *error);
