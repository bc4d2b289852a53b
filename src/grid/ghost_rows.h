/* Ghost rows: copies of its neighbours' rows on a periodic grid, which a rank may change and
 * return. */
#pragma once

#include "grid/grid.h"

struct ghost_rows {
    struct slab slab;
    int64_t row_bytes;
    int64_t margin; /**< rows that are only read, on each side */
    int64_t
        *beyond; /**< for each rank, the rows after its slab that it changes; the caller's to set */
    int64_t room; /**< the rows of a buffer */
    MPI_Request *requests;
    MPI_Datatype row_type;

    /* Of the slab's grid, after that many halvings. */
    int halvings;
    struct share own;
    int64_t period;
};

/** An array on the slab's rows, and its ghost rows. */
struct ghosted_array {
    void *own;
    void *ghosts;
};

/** Release it even after a failure. */
nshmc_status ghost_rows_init(struct ghost_rows *ghosts, const struct slab *slab, int64_t row_bytes,
                             int64_t margin, int64_t most_beyond, nshmc_error *error);
void ghost_rows_release(struct ghost_rows *ghosts);

/** Switches to the image's rows alone, without the padding. */
void ghost_rows_keep_to_image(struct ghost_rows *ghosts);

/** Switches to a grid of half as many rows, rounded down. Row j goes to the rank that had row 2 j,
 * and a rank may be left with none. */
void ghost_rows_halve(struct ghost_rows *ghosts);

/** Collective, with the same `beyond` on all ranks. */
void ghost_rows_fetch(const struct ghost_rows *ghosts, struct ghosted_array array);
void ghost_rows_return(const struct ghost_rows *ghosts, struct ghosted_array array);

/** A row of the slab, or one that was fetched; rows are numbered on past the ends of the grid. */
void *ghost_rows_at(const struct ghost_rows *ghosts, struct ghosted_array array, int64_t row);
