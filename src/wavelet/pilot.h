/* A first estimate of the clean image, on which the adaptive model builds its prior.
 *
 * It is made in overlapping tiles that are fixed by the image's size and filtered independently, so
 * it has the same bits however the work is shared. */
#pragma once

#include "base/watch.h"
#include "grid/grid.h"
#include "noise/units.h"
#include "wavelet/pilot_movie.h"

struct pilot_request {
    struct pilot_task task;
    const struct image_source *pixels; /**< a plane */
    const struct image_source *levels; /**< of its noise, or NULL for the unit everywhere */
    struct units units;
    int threads;
    const struct image_source *neighbours; /**< as many as the task says */
    struct watch *watch;                   /**< may be NULL */
    int64_t plane;                         /**< its number, among all that the watch sees */
    const struct near_frame *frames;       /**< as many as the task says */
};

/** The surplus is used up in correcting the variances. */
static inline bool pilot_keeps(const struct pilot_task *task, int layer) {
    return layer == PILOT_MEAN || (task->judged && layer < PILOT_SURPLUS) ||
           (task->uneven && layer >= PILOT_SCALE);
}

/** Collective over `team`: the ranks of all slabs of the plane, in the order of their rows. Fills
 * this rank's rows of the grid in each array of reals that is kept. */
nshmc_status pilot_make(const struct pilot_request *request, const struct slab *slab, MPI_Comm team,
                        void *const layers[PILOT_LAYERS], nshmc_error *error);

/** The memory that it takes meanwhile. */
double pilot_bytes(const struct pilot_task *task, const struct grid *grid, int threads);
