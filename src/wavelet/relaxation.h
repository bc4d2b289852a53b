/* Sets the over-relaxation r in warm-up.
 *
 * Two blocks that are updated in turn mix best at r = (1 - q) / (1 + q), where q is the ratio of
 * the slowest direction's posterior spread to its spread given the other block. Only the pixels'
 * ratio can be measured, from how far they move in a window, and they average over fast directions
 * too: its square works well as q. It starts at r = 0, since strong over-relaxation is slow to shed
 * the excess energy of a bad start. */
#pragma once

#include "grid/grid.h"

struct relaxation {
    double r;
    double *anchor; /**< the image when the window opened */
    double *row_sums;
    double *table;
};

/** Release it even after a failure. */
nshmc_status relaxation_init(struct relaxation *relaxation, const struct slab *slab,
                             nshmc_error *error);
void relaxation_release(struct relaxation *relaxation);

/** Collective. Takes the image after an iteration of the warm-up. `variance` is that given the
 * auxiliary images. */
void relaxation_learn(struct relaxation *relaxation, const struct slab *slab,
                      struct simd_backend backend, const void *image, double variance,
                      int64_t iteration, int64_t warmup);

/** The time of a trajectory that over-relaxes a Gaussian as much: cos(time) = r. */
double relaxation_time(const struct relaxation *relaxation);

void relaxation_list_state(struct relaxation *relaxation, const struct slab *slab,
                           struct state_list *list);
