/* Blends a tile with the same tile in the nearest frames, wherever they agree with it.
 *
 * The frames y are turned into their mean and their principal components over time, c_k = v_k . y,
 * which hold only noise where nothing changes. The blend is the tile's own frame, y_0, less
 *
 *   sum over k of  v_k0 c_k r / (r + e_k)
 *
 * where e_k is the variance of what c_k holds around that pixel besides noise, and r is about the
 * share of the noise that the patch filter lets through. So a still scene becomes the frames' mean.
 * Bleaching or a steady drift costs one component, and a flash stays in its own frame. */
#pragma once

#include "wavelet/movie_tile.h"

/** Replaces the first frame's pixels and their noise levels by the blend's, with NaN where no frame
 * can stand in for a missing pixel. The extent starts at 0. */
void movie_blend_apply(struct movie_blend *blend, struct extent extent, struct pilot_array *pixels,
                       struct pilot_array *levels);
