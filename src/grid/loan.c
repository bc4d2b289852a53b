#include "grid/loan.h"

#include "base/memory.h"
#include "base/numbers.h"

enum { TURNS = 3, MESSAGES_OF_A_PEER = 4 * TURNS };

nshmc_status loan_init(struct loan *loan, const struct slab *slab, int64_t row_bytes,
                       int64_t margin, int64_t most_beyond, nshmc_error *error) {
    const int ranks = comm_size(slab->comm);
    *loan =
        (struct loan){*slab,
                      row_bytes,
                      margin,
                      memory_alloc(ranks, sizeof *loan->beyond, error),
                      ranks > 1 ? 2 * margin + most_beyond : 0,
                      memory_alloc((int64_t)ranks * MESSAGES_OF_A_PEER, sizeof(MPI_Request), error),
                      MPI_DATATYPE_NULL};
    if (ranks > 1) {
        MPI_Type_contiguous((int)row_bytes, MPI_BYTE, &loan->row_type);
        MPI_Type_commit(&loan->row_type);
    }
    return error->status;
}

void loan_release(struct loan *loan) {
    if (loan->room > 0)
        MPI_Type_free(&loan->row_type);
    free(loan->beyond);
    free(loan->requests);
}

static struct share rows_of(const struct loan *loan, int rank) {
    const int levels = loan->slab.grid.y.levels;
    return (struct share){slab_first_strip(&loan->slab, rank) << levels,
                          slab_first_strip(&loan->slab, rank + 1) << levels};
}

void *loan_row(const struct loan *loan, struct lent_array array, int64_t row) {
    const struct slab *slab = &loan->slab;
    const int64_t own = int_wrap(row - slab->first_row, slab->grid.y.padded);
    if (own < slab->rows)
        return (char *)array.own + own * loan->row_bytes;
    const int64_t place =
        loan->margin + row - slab->first_row - (row < slab->first_row ? 0 : slab->rows);
    return (char *)array.borrowed + place * loan->row_bytes;
}

/* Starts this rank's side of the messages for those of a borrower's rows that the lender owns. */
static MPI_Request *post(const struct loan *loan, struct lent_array array, struct share wanted,
                         const int pair[2], bool returning, MPI_Request *request) {
    const bool borrows = pair[0] == comm_rank(loan->slab.comm);
    const struct share owned = rows_of(loan, pair[1]);
    for (int turn = 0; turn < TURNS; turn++) {
        const int64_t shift = (turn - 1) * loan->slab.grid.y.padded;
        const int64_t first = int_max(wanted.first, owned.first + shift);
        const int count = (int)(int_min(wanted.end, owned.end + shift) - first);
        if (count <= 0)
            continue;
        void *rows = loan_row(loan, array, first);
        if (borrows == returning)
            MPI_Isend(rows, count, loan->row_type, pair[borrows], 0, loan->slab.comm, request++);
        else
            MPI_Irecv(rows, count, loan->row_type, pair[borrows], 0, loan->slab.comm, request++);
    }
    return request;
}

static void exchange(const struct loan *loan, struct lent_array array, bool returning) {
    const int me = comm_rank(loan->slab.comm);
    const int64_t margin = returning ? 0 : loan->margin;
    MPI_Request *request = loan->requests;
    for (int peer = 0; peer < comm_size(loan->slab.comm); peer++) {
        for (int lends = 0; lends < 2 && peer != me; lends++) {
            const int pair[2] = {lends ? peer : me, lends ? me : peer};
            const struct share rows = rows_of(loan, pair[0]);
            const struct share above = {rows.first - margin, rows.first};
            const struct share below = {rows.end, rows.end + loan->beyond[pair[0]] + margin};
            request = post(loan, array, above, pair, returning, request);
            request = post(loan, array, below, pair, returning, request);
        }
    }
    MPI_Waitall((int)(request - loan->requests), loan->requests, MPI_STATUSES_IGNORE);
}

void loan_fetch(const struct loan *loan, struct lent_array array) {
    exchange(loan, array, false);
}

void loan_return(const struct loan *loan, struct lent_array array) {
    exchange(loan, array, true);
}
