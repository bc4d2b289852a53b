/* The planes of one channel come from one detector, so they share one noise model. */
#pragma once

#include "job/frame_measure.h"

/** A plane's channel, from 0. Those of a colour frame are adjacent. */
int64_t channel_of_plane(const struct image_plan *plan, int64_t plane);

/** Collective. The noise of each channel, from a sample of its planes; or NULL if there is nothing
 * to share. The caller frees it. */
struct detector *channel_noise_fit(const struct image_plan *plan, nshmc_error *error);

/** Likewise, even if each channel has only one plane. */
struct detector *channel_noise_fit_each(const struct image_plan *plan, nshmc_error *error);

/** Gives the planes with Gaussian noise their channel's median level, unless theirs plainly
 * differs. A note counts the planes that keep a model of their own. */
void channel_noise_share_levels(const struct image_plan *plan, struct measurement *measured,
                                nshmc_error *error);
