/* Where a pilot's tiles lie, which rank makes each, and how their rows reach the ranks that hold
 * them. Each tile is made once. A team's ranks are in the order of their rows, so most stay put. */
#pragma once

#include "grid/grid.h"
#include "pilot/tile.h"

enum {
    QUILT_MARGIN = 16, /**< of context around the core of a tile, which is the part that is kept */
    QUILT_CORE = TILE_SIDE - 2 * QUILT_MARGIN,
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
struct quilt {
    const struct slab *slab;
    MPI_Comm team;
    int64_t across;
    int64_t tiles;
    int64_t batch;
    size_t record_bytes;
};

/** Collective. */
struct quilt quilt_make(const struct slab *slab, MPI_Comm team, int batch, size_t record_bytes);

struct patch quilt_patch(const struct quilt *quilt, int64_t tile);

int64_t quilt_rounds(const struct quilt *quilt);

/** The tiles that a rank of the team makes in a round. */
struct share quilt_share(const struct quilt *quilt, int rank, int64_t round);

/** `row` is one of the slab's. */
typedef void quilt_taker(void *context, int64_t tile, int64_t row, const void *record);

/** Collective. `made` has QUILT_CORE records for each of this rank's tiles of the round. */
nshmc_status quilt_deliver(const struct quilt *quilt, int64_t round, const char *made,
                           quilt_taker *take, void *context, nshmc_error *error);
