/* A grey plane or the three of a colour picture, on this rank's rows. Each has a chain; in colour
 * those may be of luminance and chrominance, and all that leaves here is in the file's channels. */
#pragma once

#include "grid/planes.h"
#include "job/frame_units.h"
#include "linop/convolution.h"
#include "linop/smoothing.h"
#include "stats/moments.h"

struct frame {
    const struct image_plan *plan;
    struct slab slab;
    int channels;
    int64_t first_plane;
    bool turned;                 /**< the chains are of luminance and chrominance */
    double gains[MOST_CHANNELS]; /**< from the units of the moments to those of the file */
    void *models[MOST_CHANNELS];
    struct model_image images[MOST_CHANNELS]; /**< of the last synthesis */
    struct channel_units units[MOST_CHANNELS];
    struct moments moments[MOST_CHANNELS]; /**< of a draw less the input, or less the floor */
    double *blurred[MOST_CHANNELS]; /**< if the plan predicts: sums over some draws of all chains */
    struct convolution *convolution; /**< for those, unless the model blurs its own state */
    void *work;
    struct smoothing smoothing; /**< it has weights only under --resolution */
};

static inline const struct plane_calibration *frame_plane(const struct frame *frame,
                                                          int component) {
    return &frame->plan->observation.planes[frame->first_plane + component];
}

/** Of a component in a channel. */
static inline double frame_weight(const struct frame *frame, int component, int channel) {
    return frame->turned ? planes_colour_weight(component, channel) : component == channel;
}

/** Collective over the group. The frame must not be moved afterwards, and is released even after a
 * failure. */
nshmc_status frame_init(struct frame *frame, const struct image_plan *plan, MPI_Comm group,
                        nshmc_error *error);
void frame_release(struct frame *frame);

/** Turns to another frame of the image, with empty moments. */
void frame_select(struct frame *frame, int64_t index);

/** Collective over `team`, as a model's `read` is. */
nshmc_status frame_read(struct frame *frame, MPI_Comm team, struct watch *watch,
                        nshmc_error *error);

/** Collective over the group. Makes the image of the chains' current state, with any stars or
 * without them. */
void frame_synthesise(struct frame *frame, int64_t draw, bool with_stars);

/** Collective over the group. Takes that image to the resolution that was asked for, if any. */
void frame_smooth(const struct frame *frame);

/** Collective over the group, and before the synthesis. Adds some of the draws to `blurred`. */
void frame_add_blurred(const struct frame *frame, int64_t draw);

/** The data that are expected in one of the slab's rows: from those sums, or else from the mean. */
void frame_predict(const struct frame *frame, int channel, int64_t row,
                   struct predicted_row predicted, nshmc_error *error);

/** A run of one row of that image; `row` is local to the slab. */
void frame_pixels(const struct frame *frame, int channel, int64_t row, int64_t first, int64_t count,
                  double *values);

/** Collective over the group. Fills sums[region][channel] from that image. `map` is as regions_map
 * gives it, and `row` is scratch. */
void frame_sum_regions(const struct frame *frame, const struct regions *regions, const int32_t *map,
                       double *row, double *sums);
