/* What a written file cannot hold of an image's description. */
#pragma once

#include "grid/description.h"

enum keeps {
    KEEPS_STEPS = 1 << 0,
    KEEPS_ORIGIN = 1 << 1,
    KEEPS_DIRECTION = 1 << 2,
    KEEPS_OPTICS = 1 << 3,
    KEEPS_CELL = 1 << 4,
    KEEPS_CARDS = 1 << 5,
};

/** Notes all that the description has and the format does not keep. */
void losses_note(const char *format, unsigned keeps, const struct image_description *description,
                 const struct listener *notes);

/** The bits of `enum keeps` for the metadata that the description has. */
unsigned losses_at_stake(const struct image_description *description);
