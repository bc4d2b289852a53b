/* Where a pilot's tiles lie, which rank makes each, and how their rows reach the ranks that hold
 * them. Each tile is made once. A team's ranks are in the order of their rows, so most rows are not
 * sent anywhere. */
#pragma once

#include "grid/grid.h"
#include "wavelet/pilot_tile.h"

enum {
    PILOT_MARGIN = 16, /**< of context around the core of a tile, which is the part that is kept */
    PILOT_CORE = TILE_SIDE - 2 * PILOT_MARGIN,
};

/** A tile along one axis, in the image's pixels. */
struct piece {
    int64_t first;
    int length;
    struct tile_range core; /**< from `first` */
};

struct patch {
    struct piece rows;
    struct piece columns;
};

/** A made tile is a record for each row of its core. Work goes in rounds of `batch` tiles a rank.
 */
struct pilot_tiling {
    const struct slab *slab;
    MPI_Comm team;
    int64_t across;
    int64_t tiles;
    int64_t batch;
    size_t record_bytes;
};

/** Collective. */
struct pilot_tiling pilot_tiling_make(const struct slab *slab, MPI_Comm team, int batch,
                                      size_t record_bytes);

struct patch pilot_tiling_patch(const struct pilot_tiling *tiling, int64_t tile);

int64_t pilot_tiling_rounds(const struct pilot_tiling *tiling);

/** The tiles that a rank of the team makes in a round. */
struct share pilot_tiling_share(const struct pilot_tiling *tiling, int rank, int64_t round);

/** `row` is one of the slab's. */
typedef void pilot_tiling_taker(void *context, int64_t tile, int64_t row, const void *record);

/** Collective. `made` has PILOT_CORE records for each of this rank's tiles of the round. */
nshmc_status pilot_tiling_deliver(const struct pilot_tiling *tiling, int64_t round,
                                  const char *made, pilot_tiling_taker *take, void *context,
                                  nshmc_error *error);
