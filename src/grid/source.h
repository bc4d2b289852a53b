/* An image whose rows can be read in any order, wherever it lives. */
#pragma once

#include "base/error.h"

struct image_source {
    char *name; /**< for messages, or NULL; source_close frees it */
    int64_t height;
    int64_t width;
    int bit_depth; /**< 8 or 16 for unsigned pixels that a PNG can hold, otherwise 0 */
    void *state;
    nshmc_status (*read_row)(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error);
    void (*close)(void *state); /**< may be NULL */
};

/** Borrows row-major `pixels`. */
struct image_source source_from_array(const double *pixels, int64_t height, int64_t width);

/** Reads whole rows. Does nothing if the error is already set. Errors name the source. */
nshmc_status source_read(const struct image_source *source, int64_t first_row, int64_t rows,
                         double *pixels, nshmc_error *error);

/** As source_read, and refuses NaN and infinity. */
nshmc_status source_read_finite(const struct image_source *source, int64_t first_row, int64_t rows,
                                double *pixels, nshmc_error *error);

/** Safe on a zeroed source. */
void source_close(struct image_source *source);

/** Refuses an empty image, or one beyond the stated limits. */
nshmc_status source_check_size(uint64_t height, uint64_t width, nshmc_error *error);
