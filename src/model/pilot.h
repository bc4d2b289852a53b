/* A first estimate of the clean image, on which the adaptive model builds its prior.
 *
 * It is made in overlapping tiles that are fixed by the image's size and filtered independently, so
 * it has the same bits however the work is shared. */
#pragma once

#include "grid/collective.h"
#include "grid/source.h"
#include "model/units.h"

#include "base/simd.h"

/** The pilot of `noisy`, in the model's units; a row of tiles is filtered when it is first read.
 * Opening and reading are collective: the ranks of `team` read the same rows, and share the tiles.
 * Close it even after a failure. */
nshmc_status pilot_open(struct image_source *pilot, const struct image_source *noisy,
                        struct units units, MPI_Comm team, struct simd_backend backend, int threads,
                        nshmc_error *error);

/** The memory that an open pilot takes. */
double pilot_bytes(int64_t height, int64_t width);
