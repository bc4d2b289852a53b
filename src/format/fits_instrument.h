/* What observatories' keywords say of the detector, and of how a PSF is sampled. */
#pragma once

#include "grid/source.h"

#include <fitsio.h>

/** Of the current HDU, once its cards and its pixel size are in the description. */
void fits_read_instrument(fitsfile *file, struct image_source *source);
