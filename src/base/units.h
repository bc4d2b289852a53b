/* The one converter of units, in the spellings of FITS, ImageJ, OME, netCDF and xarray. */
#pragma once

#include <stdbool.h>

enum quantity { QUANTITY_UNKNOWN, QUANTITY_PIXELS, QUANTITY_LENGTH, QUANTITY_ANGLE, QUANTITY_TIME };

struct unit {
    enum quantity quantity;
    double size;      /**< in metres, degrees or seconds; 0 for the other quantities */
    const char *name; /**< as FITS spells it; static */
};

/** An empty text stands for pixels. */
struct unit unit_find(const char *text);

/** How many of `to` make one of `from`, or 0 if they cannot be compared. */
double unit_ratio(const char *from, const char *to);
