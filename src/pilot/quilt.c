#include "pilot/quilt.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>

static struct piece piece_of(int64_t pixels, int64_t index) {
    const int64_t pieces = int_ceil_divide(pixels, QUILT_CORE);
    const int64_t begin = int_share_start(pixels, index, pieces);
    const int64_t end = int_share_start(pixels, index + 1, pieces);
    const int64_t first = int_max(0, begin - QUILT_MARGIN);
    return (struct piece){first,
                          (int)(int_min(pixels, end + QUILT_MARGIN) - first),
                          {(int)(begin - first), (int)(end - first)}};
}

struct quilt quilt_make(const struct slab *slab, MPI_Comm team, int batch, size_t record_bytes) {
    const int64_t across = int_ceil_divide(slab->grid.x.image, QUILT_CORE);
    struct quilt quilt = {slab,   team,
                          across, across * int_ceil_divide(slab->grid.y.image, QUILT_CORE),
                          batch,  record_bytes};
    comm_max(team, &quilt.batch, 1);
    return quilt;
}

struct patch quilt_patch(const struct quilt *quilt, int64_t tile) {
    return (struct patch){piece_of(quilt->slab->grid.y.image, tile / quilt->across),
                          piece_of(quilt->slab->grid.x.image, tile % quilt->across)};
}

int64_t quilt_rounds(const struct quilt *quilt) {
    return int_ceil_divide(int_ceil_divide(quilt->tiles, comm_size(quilt->team)), quilt->batch);
}

struct share quilt_share(const struct quilt *quilt, int rank, int64_t round) {
    const int ranks = comm_size(quilt->team);
    const int64_t first = int_share_start(quilt->tiles, rank, ranks) + round * quilt->batch;
    const int64_t end = int_share_start(quilt->tiles, rank + 1, ranks);
    return (struct share){int_min(first, end), int_min(first + quilt->batch, end)};
}

/* One record on its way: a row of a tile's core, for a row of the grid. */
struct parcel {
    int64_t tile;
    int64_t core_row;
    int64_t grid_row;
};

/* What one rank sends another in a round, in order. Returns how many; `parcels` may be NULL. */
static int list_parcels(const struct quilt *quilt, int64_t round, int from, int to,
                        struct parcel *parcels) {
    const struct slab *slab = quilt->slab;
    const struct grid_axis axis = slab->grid.y;
    const int member = to / (comm_size(quilt->team) / comm_size(slab->comm));
    const int64_t first = slab_first_strip(slab, member) << axis.levels;
    const int64_t end = slab_first_strip(slab, member + 1) << axis.levels;
    const struct share share = quilt_share(quilt, from, round);
    int count = 0;
    for (int64_t tile = share.first; tile < share.end; tile++) {
        const struct piece rows = quilt_patch(quilt, tile).rows;
        const struct share core = {rows.first + rows.core.first, rows.first + rows.core.end};
        for (int64_t row = int_max(first, core.first); row < end; row++) {
            if (row >= core.end && row < axis.image) /* only the padding can show it again */
                row = axis.image;
            const int64_t shown = row < end ? grid_axis_source(axis, row) : -1;
            if (shown < core.first || shown >= core.end)
                continue;
            if (parcels)
                parcels[count] = (struct parcel){tile, shown - core.first, row};
            count++;
        }
    }
    return count;
}

/* All that this rank sends, or all that it gets. */
struct post {
    int *counts;
    int *starts;
    struct parcel *parcels;
    char *records;
    int total;
};

static struct post post_make(const struct quilt *quilt, int64_t round, bool sends,
                             nshmc_error *error) {
    const int ranks = comm_size(quilt->team);
    const int own = comm_rank(quilt->team);
    struct post post = {.counts = memory_alloc(2 * (int64_t)ranks, sizeof(int), error)};
    if (!post.counts)
        return post;
    post.starts = post.counts + ranks;
    for (int other = 0; other < ranks; other++) {
        post.starts[other] = post.total;
        post.counts[other] =
            list_parcels(quilt, round, sends ? own : other, sends ? other : own, NULL);
        post.total += post.counts[other];
    }
    post.parcels = memory_alloc(post.total, sizeof *post.parcels, error);
    post.records = memory_alloc(post.total, quilt->record_bytes, error);
    for (int other = 0; other < ranks && post.parcels; other++)
        list_parcels(quilt, round, sends ? own : other, sends ? other : own,
                     post.parcels + post.starts[other]);
    return post;
}

static void post_release(struct post *post) {
    free(post->counts);
    free(post->parcels);
    free(post->records);
}

nshmc_status quilt_deliver(const struct quilt *quilt, int64_t round, const char *made,
                           quilt_taker *take, void *context, nshmc_error *error) {
    const size_t size = quilt->record_bytes;
    const int64_t first = quilt_share(quilt, comm_rank(quilt->team), round).first;
    struct post out = post_make(quilt, round, true, error);
    struct post in = post_make(quilt, round, false, error);
    if (!comm_agree(quilt->team, error)) {
        for (int i = 0; i < out.total; i++) {
            const int64_t record =
                (out.parcels[i].tile - first) * QUILT_CORE + out.parcels[i].core_row;
            memcpy(out.records + (size_t)i * size, made + (size_t)record * size, size);
        }
        MPI_Datatype type;
        MPI_Type_contiguous((int)size, MPI_BYTE, &type);
        MPI_Type_commit(&type);
        MPI_Alltoallv(out.records, out.counts, out.starts, type, in.records, in.counts, in.starts,
                      type, quilt->team);
        MPI_Type_free(&type);
        for (int i = 0; i < in.total; i++)
            take(context, in.parcels[i].tile, in.parcels[i].grid_row - quilt->slab->first_row,
                 in.records + (size_t)i * size);
    }
    post_release(&out);
    post_release(&in);
    return error->status;
}
