#include "grid/halo.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>

/* The 2 * reach rows that a rank wants are its slots: those above it, then those below. */
struct slot {
    bool own;      /* the grid wraps round to this rank's slab */
    int64_t index; /* its local row if so, and otherwise its place in the inbox */
};

struct peer {
    int rank;
    int sends;
    int receives;
};

struct halo {
    struct slab slab;
    int strip_shift;
    int reach;
    int layer_count;
    int64_t row_bytes;
    const struct rows *layers;

    struct slot *slots;
    struct peer *peers;
    int peer_count;
    int64_t *sent_rows;
    int send_count;
    char *inbox;
    char *outbox;
    MPI_Request *requests;
    MPI_Datatype row_type;
};

static int64_t first_row(const struct halo *halo, int rank) {
    return slab_first_strip(&halo->slab, rank) << halo->strip_shift;
}

/* The local row of `owner` that fills a slot of `rank`, or -1 if another rank has it. */
static int64_t row_for_slot(const struct halo *halo, int rank, int slot, int owner) {
    int64_t row = slot < halo->reach ? first_row(halo, rank) - halo->reach + slot
                                     : first_row(halo, rank + 1) + slot - halo->reach;
    row = int_wrap(row, grid_strips(&halo->slab.grid) << halo->strip_shift);
    bool owned = row >= first_row(halo, owner) && row < first_row(halo, owner + 1);
    return owned ? row - first_row(halo, owner) : -1;
}

static void plan_messages(struct halo *halo) {
    const int me = comm_rank(halo->slab.comm);
    int received = 0;
    for (int rank = 0; rank < comm_size(halo->slab.comm); rank++) {
        struct peer peer = {.rank = rank};
        for (int slot = 0; slot < 2 * halo->reach; slot++) {
            int64_t mine = row_for_slot(halo, rank, slot, me);
            if (rank == me) {
                if (mine >= 0)
                    halo->slots[slot] = (struct slot){true, mine};
                continue;
            }
            if (mine >= 0)
                halo->sent_rows[halo->send_count + peer.sends++] = mine;
            if (row_for_slot(halo, me, slot, rank) >= 0)
                halo->slots[slot] = (struct slot){false, received + peer.receives++};
        }
        halo->send_count += peer.sends;
        received += peer.receives;
        if (peer.sends || peer.receives)
            halo->peers[halo->peer_count++] = peer;
    }
}

struct halo *halo_create(const struct slab *slab, int strip_shift, int64_t row_bytes, int reach,
                         int layers, nshmc_error *error) {
    struct halo *halo = memory_alloc(1, sizeof *halo, error);
    if (!halo)
        return NULL;
    *halo = (struct halo){.slab = *slab,
                          .strip_shift = strip_shift,
                          .reach = reach,
                          .layer_count = layers,
                          .row_bytes = row_bytes};
    MPI_Type_contiguous((int)row_bytes, MPI_BYTE, &halo->row_type);
    MPI_Type_commit(&halo->row_type);

    /* Every rank has a row, so only the nearest `reach` ranks on each side are peers. */
    const int64_t slots = INT64_C(2) * reach;
    halo->slots = memory_alloc(slots, sizeof *halo->slots, error);
    halo->peers = memory_alloc(slots, sizeof *halo->peers, error);
    halo->requests = memory_alloc(2 * slots, sizeof(MPI_Request), error);
    halo->sent_rows = memory_alloc(slots * slots, sizeof *halo->sent_rows, error);
    if (!error->status) {
        plan_messages(halo);
        halo->inbox = memory_alloc(halo->peer_count ? slots * layers : 0, (size_t)row_bytes, error);
        halo->outbox = memory_alloc((int64_t)halo->send_count * layers, (size_t)row_bytes, error);
    }
    return halo;
}

void halo_free(struct halo *halo) {
    if (!halo)
        return;
    MPI_Type_free(&halo->row_type);
    free(halo->slots);
    free(halo->peers);
    free(halo->requests);
    free(halo->sent_rows);
    free(halo->inbox);
    free(halo->outbox);
    free(halo);
}

void halo_exchange(struct halo *halo, const struct rows *layers) {
    const int depth = halo->layer_count;
    halo->layers = layers;
    char *out = halo->outbox;
    for (int i = 0; i < halo->send_count; i++)
        for (int layer = 0; layer < depth; layer++, out += halo->row_bytes)
            memcpy(out, rows_at(&layers[layer], halo->sent_rows[i]), (size_t)halo->row_bytes);

    char *in = halo->inbox;
    out = halo->outbox;
    MPI_Request *request = halo->requests;
    for (const struct peer *peer = halo->peers; peer < halo->peers + halo->peer_count; peer++) {
        MPI_Irecv(in, peer->receives * depth, halo->row_type, peer->rank, 0, halo->slab.comm,
                  request++);
        MPI_Isend(out, peer->sends * depth, halo->row_type, peer->rank, 0, halo->slab.comm,
                  request++);
        in += halo->row_bytes * peer->receives * depth;
        out += halo->row_bytes * peer->sends * depth;
    }
    MPI_Waitall(2 * halo->peer_count, halo->requests, MPI_STATUSES_IGNORE);
}

const void *halo_row(const struct halo *halo, int layer, int64_t row) {
    const int64_t rows = halo->slab.strips << halo->strip_shift;
    if (row >= 0 && row < rows)
        return rows_at(&halo->layers[layer], row);
    struct slot slot = halo->slots[halo->reach + (row < 0 ? row : row - rows)];
    if (slot.own)
        return rows_at(&halo->layers[layer], slot.index);
    return halo->inbox + (slot.index * halo->layer_count + layer) * halo->row_bytes;
}
