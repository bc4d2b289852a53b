/* A pixel as the detector's likelihood takes it: in units of intensity, with the offset, background
 * and exposure taken out. stars/cutout.h says what its parts mean. */
#pragma once

#include "model/observation.h"

struct datum {
    double weight;
    double value;
    double variance_offset;
};

/** `lines` holds rows of the image's width: one for each map's role, and then these. */
enum { DATUM_PIXELS = MAP_ROLES, DATUM_GUESSES, DATUM_LINES };

/** A missing pixel gets its guess, with no weight. */
struct datum datum_at(const struct observation *observation, const struct plane_calibration *plane,
                      const double *lines, int64_t x);
