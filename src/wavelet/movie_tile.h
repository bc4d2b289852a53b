/* One tile in each of the frames that are blended, and the arrays that a thread needs for that. */
#pragma once

#include "noise/correlation.h"
#include "wavelet/pilot_array.h"

enum {
    MOVIE_REACH = 3,
    MOVIE_NEIGHBOURS = 4 * MOVIE_REACH, /**< the most: either way in time, and along Z */
};

struct movie_frame {
    /* The caller fills these, and the blend changes them. */
    struct pilot_array pixels;    /**< with NaN for the missing */
    struct pilot_array variances; /**< of their noise */

    struct pilot_array component;
    struct pilot_array change; /**< e_k */
};

struct movie_blend {
    int count;
    struct movie_frame *frames;            /**< the tile's own comes first */
    const struct correlation *correlation; /**< of the noise within a frame */

    struct pilot_array bias;  /**< the variance of the change that may have been averaged away */
    struct pilot_array noise; /**< the unit of the components */
    struct pilot_array scene;
    struct pilot_array scratch[5];
};
