/* Rows that a rank borrows from its neighbours on a periodic grid, may change, and gives back. */
#pragma once

#include "grid/grid.h"

struct loan {
    struct slab slab;
    int64_t row_bytes;
    int64_t margin; /**< rows that are only read, on each side */
    int64_t
        *beyond; /**< for each rank, the rows after its slab that it changes; the caller's to set */
    int64_t room; /**< the rows of a buffer */
    MPI_Request *requests;
    MPI_Datatype row_type;
};

/** An array on the slab's rows, and the rows borrowed for it. */
struct lent_array {
    void *own;
    void *borrowed;
};

/** Release it even after a failure. */
nshmc_status loan_init(struct loan *loan, const struct slab *slab, int64_t row_bytes,
                       int64_t margin, int64_t most_beyond, nshmc_error *error);
void loan_release(struct loan *loan);

/** Collective, with the same `beyond` on all ranks. */
void loan_fetch(const struct loan *loan, struct lent_array array);
void loan_return(const struct loan *loan, struct lent_array array);

/** A row of the slab, or one that was fetched; rows are numbered on past the ends of the grid. */
void *loan_row(const struct loan *loan, struct lent_array array, int64_t row);
