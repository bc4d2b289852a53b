/* What a frame's draws add up to, for its catalogue, its diffuse image and an inferred PSF. */
#pragma once

#include "job/frame.h"

/** Of one channel. Every rank of a group has the same of all but `diffuse`. */
struct star_channel {
    /** Of each star's values less those where it was found, and of their squares. */
    double (*moments)[2][STAR_VALUES];
    double *diffuse; /**< on this rank's rows, in the file's units */
    struct psf psf;
};

struct star_sums {
    struct frame *frame; /**< borrowed */
    struct star_channel channels[MOST_CHANNELS];
    double *row; /**< scratch */
};

/** Release them even after a failure. */
nshmc_status star_sums_init(struct star_sums *sums, struct frame *frame, nshmc_error *error);
void star_sums_release(struct star_sums *sums);

/** For another frame. */
void star_sums_clear(const struct star_sums *sums);

void star_sums_list_state(const struct star_sums *sums, int channel, struct state_list *list);

static inline const struct star_field *star_sums_field(const struct star_sums *sums, int channel) {
    return &sums->frame->plan->observation.stars[sums->frame->first_plane + channel];
}

/** Collective over the group. Adds a draw, whose diffuse image has been synthesised; it smooths
 * that. Fills traces[value][star][channel], with NaN beyond a plane's last star. */
void star_sums_add(const struct star_sums *sums, double *const traces[STAR_VALUES],
                   nshmc_error *error);

/** Once all the draws are added. */
double star_sums_draws(const struct star_sums *sums);
nshmc_star star_sums_estimate(const struct star_sums *sums, int channel, int64_t star);
