#pragma once

#include <stdbool.h>
#include <stdint.h>

/** A star of the user's list. */
struct listed_star {
    double x, y; /**< in pixels from 0, in the image as it is cropped */
    int64_t id;
    int line;       /**< of its file, from 1; in a FITS table, its row */
    bool is_on_sky; /**< it was given in RA and Dec, and so may well lie outside the image */
};
