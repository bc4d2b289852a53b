/* The over-relaxed update of a Gaussian auxiliary image: with mean m, it becomes
 * m + r (old - m) + sqrt(1 - r^2) fresh noise. */
#pragma once

#include "base/random.h"
#include "grid/grid.h"

#include <math.h>

struct relaxed_move {
    double relaxation;   /**< r, from -1 to 0 */
    double variance;     /**< s */
    double old_variance; /**< under which the image was drawn */
    struct random_stream stream;
    int64_t iteration;
};

/** Scaling the old deviation holds it fixed in standard units while the variance changes. */
static inline double relaxed_memory(struct relaxed_move move) {
    return move.relaxation * sqrt(move.variance / move.old_variance);
}

static inline double relaxed_fresh_variance(struct relaxed_move move) {
    return (1 - move.relaxation * move.relaxation) * move.variance;
}

struct row_noise {
    const struct slab *slab; /**< borrowed */
    struct simd_backend backend;
    int threads;
    void *scratch; /**< the owner frees it */
};

struct row_noise row_noise_make(const struct slab *slab, struct simd_backend backend, int threads,
                                nshmc_error *error);

/** Normals for a row of the slab or of its spectrum, as reals, until this thread's next call. */
const void *row_noise_draw(const struct row_noise *noise, struct relaxed_move move,
                           enum random_purpose purpose, int64_t row);

/** Only those of the block that holds `column`; the others are stale. */
const void *row_noise_draw_block(const struct row_noise *noise, struct relaxed_move move,
                                 enum random_purpose purpose, int64_t row, int64_t column);
