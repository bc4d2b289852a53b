/* What GDAL's tags and ImageJ's description say that a TIFF's numbers mean. */
#pragma once

#include "format/calibration.h"
#include "format/tiff_handle.h"

/** Of one sample of each pixel, by the current page. */
struct calibration tiff_read_calibration(TIFF *tiff, int sample);

/** Notes the current page's metadata that are not carried into the result. */
void tiff_note_losses(TIFF *tiff, const char *name, const struct listener *notes);
