/* Which planes are the frames of a movie, and how --use-time reaches those beside one. */
#pragma once

#include "job/frame_sources.h"
#include "job/image_options.h"
#include "wavelet/movie_tile.h"

/** The file's T, or else its only nameless axis. Its length is 1 if there is neither. */
struct plane_axis movie_axis(const struct image_source *file);

/** Refuses --use-time if the file or the other options, which are resolved, rule it out. */
nshmc_status movie_check_options(const struct image_plan *plan, const nshmc_options *options,
                                 struct image_problem problem, nshmc_error *error);

/** It must not be moved. */
struct near_frames {
    int count;
    struct near_frame frames[MOVIE_NEIGHBOURS];
    struct frame_sources sources[MOVIE_NEIGHBOURS];
    struct image_source components[MOVIE_NEIGHBOURS];
};

/** Opens one channel of the frames that are nearest to the one that begins at `first_plane`, and
 * of the nearest slices, into a zeroed `near`. Close it even after a failure. */
void near_frames_open(struct near_frames *near, const struct image_plan *plan, int64_t first_plane,
                      int channel, nshmc_error *error);
void near_frames_close(struct near_frames *near);
