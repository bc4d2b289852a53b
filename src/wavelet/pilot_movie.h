/* A pilot that borrows from other frames. Their blend takes the place of the tile's pixels, and is
 * then filtered and judged like any image with a noise map. */
#pragma once

#include "model/near_frame.h"
#include "noise/units.h"
#include "wavelet/movie_blend.h"
#include "wavelet/pilot_tile.h"

struct pilot_movie {
    const struct near_frame *frames; /**< borrowed */
    int count;
    struct units units;
    int64_t width;
    int64_t stride;             /**< between the rows of two sources */
    double *rows;               /**< of each frame's pixels, and then of any levels */
    struct movie_blend *blends; /**< one for each thread */
    struct movie_frame *arrays;
};

/** With no frames, the functions below do nothing. Release it even after a failure. */
struct pilot_movie pilot_movie_make(const struct near_frame *frames, int count, struct units units,
                                    int threads, nshmc_error *error);
void pilot_movie_release(struct pilot_movie *movie);

/** Reads the other frames' rows for one row of tiles. */
void pilot_movie_read(const struct pilot_movie *movie, int64_t first_row, int64_t rows,
                      nshmc_error *error);

/** Before and after this thread filters a tile whose pixels and levels are loaded. */
void pilot_movie_blend(const struct pilot_movie *movie, int64_t first_column,
                       struct pilot_tile *tile);
void pilot_movie_add_bias(const struct pilot_movie *movie, struct pilot_tile *tile);

/** An upper limit on the memory that it takes. */
double pilot_movie_bytes(int count, int64_t height, int64_t width, int threads);
