/* The cards that place an image's X and Y on the sky. WCSLIB is given only these, so that a faulty
 * date or spectral axis does no harm, and a header with two distortions has one meaning. */
#pragma once

#include "format/sky_frame.h"
#include "grid/description.h"

struct sky_header {
    char *cards; /**< of 80 characters each, or NULL if there is no celestial WCS; free them */
    int count;
    enum sky_frame frame;
};

/** Refuses coordinates that would come out wrong, and notes what it leaves out. */
struct sky_header sky_header_select(const struct image_description *description,
                                    const struct listener *notes, nshmc_error *error);
