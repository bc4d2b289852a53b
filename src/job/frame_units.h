/* Takes a frame's draws back to the file's units, where it was stabilised or is saturated. */
#pragma once

#include "base/random.h"
#include "job/frame_sources.h"

/** One channel, on the rows of the image that are in this rank's slab. */
struct channel_units {
    const struct image_plan *plan; /**< these are borrowed */
    const struct slab *slab;
    const struct stabiliser *stabiliser;
    struct held_input input; /**< the frame sets it before any draw is converted */
    double *data;            /**< in its place, for a run that version 1.1 began; otherwise NULL */
    bool *saturated;         /**< NULL if it has no such pixel */
    double shift;            /**< of every stabilised draw, which keeps the channel's flux */
};

/** Release it even after a failure. */
nshmc_status channel_units_init(struct channel_units *units, const struct image_plan *plan,
                                const struct slab *slab, nshmc_error *error);
void channel_units_release(struct channel_units *units);

nshmc_status channel_units_read(struct channel_units *units, const struct frame_sources *sources,
                                int channel, const struct stabiliser *stabiliser,
                                nshmc_error *error);

/** Gives `count` pixels of the stabilised input, from the column `first` of a row of the slab. */
void channel_units_input(const struct channel_units *units, int64_t row, int64_t first,
                         int64_t count, double *values);

/** Gives a row of the slab of what the draws are expected to be, once stabilised. Threads call it
 * at the same time. */
typedef void expected_row(const void *context, int64_t row, double *means, double *variances);

/** Collective. The unbiased inverse is that of pure counts; read noise, clipping and errors in the
 * noise model leave a bias in the darkest pixels. This sets the shift that cancels it over the
 * channel. */
nshmc_status channel_units_balance(struct channel_units *units, const struct image_source *raw,
                                   int channel, expected_row *expect, const void *context,
                                   nshmc_error *error);

/** The draw is `unit` (pixels - reference) above the input: before, once both are stabilised, and
 * afterwards in the file's units. */
void channel_units_convert(const struct channel_units *units, double unit, struct random_key key,
                           const void *reference, void *pixels);
