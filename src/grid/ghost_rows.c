#include "grid/ghost_rows.h"

#include "base/memory.h"
#include "base/numbers.h"

enum { TURNS = 3, MESSAGES_OF_A_PEER = 4 * TURNS };

nshmc_status ghost_rows_init(struct ghost_rows *ghosts, const struct slab *slab, int64_t row_bytes,
                             int64_t margin, int64_t most_beyond, nshmc_error *error) {
    const int ranks = comm_size(slab->comm);
    *ghosts = (struct ghost_rows){
        *slab,
        row_bytes,
        margin,
        memory_alloc(ranks, sizeof *ghosts->beyond, error),
        ranks > 1 ? 2 * margin + most_beyond : 0,
        memory_alloc((int64_t)ranks * MESSAGES_OF_A_PEER, sizeof(MPI_Request), error),
        MPI_DATATYPE_NULL,
        .own = {slab->first_row, slab->first_row + slab->rows},
        slab->grid.y.padded};
    if (ranks > 1) {
        MPI_Type_contiguous((int)row_bytes, MPI_BYTE, &ghosts->row_type);
        MPI_Type_commit(&ghosts->row_type);
    }
    return error->status;
}

void ghost_rows_release(struct ghost_rows *ghosts) {
    if (ghosts->room > 0)
        MPI_Type_free(&ghosts->row_type);
    free(ghosts->beyond);
    free(ghosts->requests);
}

static struct share rows_of(const struct ghost_rows *ghosts, int rank) {
    const int levels = ghosts->slab.grid.y.levels;
    struct share rows = {slab_first_strip(&ghosts->slab, rank) << levels,
                         slab_first_strip(&ghosts->slab, rank + 1) << levels};
    for (int done = 1; done <= ghosts->halvings; done++) {
        const int64_t period = ghosts->slab.grid.y.padded >> done;
        rows = (struct share){int_min((rows.first + 1) / 2, period),
                              int_min((rows.end + 1) / 2, period)};
    }
    return (struct share){int_min(rows.first, ghosts->period), int_min(rows.end, ghosts->period)};
}

void ghost_rows_keep_to_image(struct ghost_rows *ghosts) {
    ghosts->period = ghosts->slab.grid.y.image;
    ghosts->own = rows_of(ghosts, comm_rank(ghosts->slab.comm));
}

void ghost_rows_halve(struct ghost_rows *ghosts) {
    ghosts->halvings++;
    ghosts->period /= 2;
    ghosts->own = rows_of(ghosts, comm_rank(ghosts->slab.comm));
}

void *ghost_rows_at(const struct ghost_rows *ghosts, struct ghosted_array array, int64_t row) {
    const struct share own = ghosts->own;
    const int64_t local = int_wrap(row - own.first, ghosts->period);
    if (local < own.end - own.first)
        return (char *)array.own + local * ghosts->row_bytes;
    const int64_t place = ghosts->margin + row - (row < own.first ? own.first : own.end);
    return (char *)array.ghosts + place * ghosts->row_bytes;
}

/* Starts this rank's side of the messages for the `wanted` rows, which rank pair[0] borrows and
 * pair[1] owns. The grid is periodic, so they may lie one period before or after. */
static MPI_Request *post(const struct ghost_rows *ghosts, struct ghosted_array array,
                         struct share wanted, const int pair[2], bool returning,
                         MPI_Request *request) {
    const bool borrows = pair[0] == comm_rank(ghosts->slab.comm);
    const struct share owned = rows_of(ghosts, pair[1]);
    for (int turn = 0; turn < TURNS; turn++) {
        const int64_t shift = (turn - 1) * ghosts->period;
        const int64_t first = int_max(wanted.first, owned.first + shift);
        const int count = (int)(int_min(wanted.end, owned.end + shift) - first);
        if (count <= 0)
            continue;
        void *rows = ghost_rows_at(ghosts, array, first);
        if (borrows == returning)
            MPI_Isend(rows, count, ghosts->row_type, pair[borrows], 0, ghosts->slab.comm,
                      request++);
        else
            MPI_Irecv(rows, count, ghosts->row_type, pair[borrows], 0, ghosts->slab.comm,
                      request++);
    }
    return request;
}

static void exchange(const struct ghost_rows *ghosts, struct ghosted_array array, bool returning) {
    const int me = comm_rank(ghosts->slab.comm);
    const int64_t margin = returning ? 0 : ghosts->margin;
    MPI_Request *request = ghosts->requests;
    for (int peer = 0; peer < comm_size(ghosts->slab.comm); peer++) {
        for (int sends = 0; sends < 2 && peer != me; sends++) {
            const int pair[2] = {sends ? peer : me, sends ? me : peer};
            const struct share rows = rows_of(ghosts, pair[0]);
            const struct share above = {rows.first - margin, rows.first};
            const struct share below = {rows.end, rows.end + ghosts->beyond[pair[0]] + margin};
            request = post(ghosts, array, above, pair, returning, request);
            request = post(ghosts, array, below, pair, returning, request);
        }
    }
    MPI_Waitall((int)(request - ghosts->requests), ghosts->requests, MPI_STATUSES_IGNORE);
}

void ghost_rows_fetch(const struct ghost_rows *ghosts, struct ghosted_array array) {
    exchange(ghosts, array, false);
}

void ghost_rows_return(const struct ghost_rows *ghosts, struct ghosted_array array) {
    exchange(ghosts, array, true);
}
