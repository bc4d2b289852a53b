#pragma once

#include "grid/source.h"
#include "noise/correlation.h"

/** A plane beside another in a movie, transformed as that one is. */
struct near_frame {
    const struct image_source *pixels;
    const struct image_source *levels;     /**< of its noise, if there is a map */
    double noise;                          /**< otherwise its level, over the other's */
    const struct correlation *correlation; /**< of that noise */
};
