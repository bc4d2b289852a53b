/* Makes a tile's frames fit to be blended. */
#pragma once

#include "wavelet/movie_tile.h"

struct usable_frames {
    int count;
    struct movie_frame *of[1 + MOVIE_NEIGHBOURS]; /**< the tile's own comes first */
};

/** Leaves out a frame that is mostly missing or much noisier, or is a copy of another, whose noise
 * would not average out. The rest are shifted to the brightness of the first, and their flashes are
 * taken as missing. Afterwards a missing pixel has a variance of 0 and a value that shows no
 * change: that of the first frame, or in that frame the others' mean. `noise` is the standard
 * deviation that their differences are judged by.
 */
struct usable_frames movie_frames_prepare(struct movie_blend *blend, struct extent extent);

void movie_frames_mean(struct extent extent, const struct usable_frames *frames,
                       struct pilot_array *mean);
