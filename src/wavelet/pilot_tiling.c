#include "wavelet/pilot_tiling.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>

static struct piece piece_of(int64_t pixels, int64_t index) {
    const int64_t pieces = int_ceil_divide(pixels, PILOT_CORE);
    const int64_t begin = int_share_start(pixels, index, pieces);
    const int64_t end = int_share_start(pixels, index + 1, pieces);
    const int64_t first = int_max(0, begin - PILOT_MARGIN);
    return (struct piece){first,
                          (int)(int_min(pixels, end + PILOT_MARGIN) - first),
                          {(int)(begin - first), (int)(end - first)}};
}

struct pilot_tiling pilot_tiling_make(const struct slab *slab, MPI_Comm team, int batch,
                                      size_t record_bytes) {
    const int64_t across = int_ceil_divide(slab->grid.x.image, PILOT_CORE);
    struct pilot_tiling tiling = {slab,   team,
                                  across, across * int_ceil_divide(slab->grid.y.image, PILOT_CORE),
                                  batch,  record_bytes};
    comm_max(team, &tiling.batch, 1);
    return tiling;
}

struct patch pilot_tiling_patch(const struct pilot_tiling *tiling, int64_t tile) {
    return (struct patch){piece_of(tiling->slab->grid.y.image, tile / tiling->across),
                          piece_of(tiling->slab->grid.x.image, tile % tiling->across)};
}

int64_t pilot_tiling_rounds(const struct pilot_tiling *tiling) {
    return int_ceil_divide(int_ceil_divide(tiling->tiles, comm_size(tiling->team)), tiling->batch);
}

struct share pilot_tiling_share(const struct pilot_tiling *tiling, int rank, int64_t round) {
    const int ranks = comm_size(tiling->team);
    const int64_t first = int_share_start(tiling->tiles, rank, ranks) + round * tiling->batch;
    const int64_t end = int_share_start(tiling->tiles, rank + 1, ranks);
    return (struct share){int_min(first, end), int_min(first + tiling->batch, end)};
}

/* One record on its way: a row of a tile's core, for a row of the grid. */
struct parcel {
    int64_t tile;
    int64_t core_row;
    int64_t grid_row;
};

/* What one rank sends another in a round, in order. Returns how many; `parcels` may be NULL. */
static int list_parcels(const struct pilot_tiling *tiling, int64_t round, int from, int to,
                        struct parcel *parcels) {
    const struct slab *slab = tiling->slab;
    const struct grid_axis axis = slab->grid.y;
    const int member = to / (comm_size(tiling->team) / comm_size(slab->comm));
    const int64_t first = slab_first_strip(slab, member) << axis.levels;
    const int64_t end = slab_first_strip(slab, member + 1) << axis.levels;
    const struct share share = pilot_tiling_share(tiling, from, round);
    int count = 0;
    for (int64_t tile = share.first; tile < share.end; tile++) {
        const struct piece rows = pilot_tiling_patch(tiling, tile).rows;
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

static struct post post_make(const struct pilot_tiling *tiling, int64_t round, bool sends,
                             nshmc_error *error) {
    const int ranks = comm_size(tiling->team);
    const int own = comm_rank(tiling->team);
    struct post post = {.counts = memory_alloc(2 * (int64_t)ranks, sizeof(int), error)};
    if (!post.counts)
        return post;
    post.starts = post.counts + ranks;
    for (int other = 0; other < ranks; other++) {
        post.starts[other] = post.total;
        post.counts[other] =
            list_parcels(tiling, round, sends ? own : other, sends ? other : own, NULL);
        post.total += post.counts[other];
    }
    post.parcels = memory_alloc(post.total, sizeof *post.parcels, error);
    post.records = memory_alloc(post.total, tiling->record_bytes, error);
    for (int other = 0; other < ranks && post.parcels; other++)
        list_parcels(tiling, round, sends ? own : other, sends ? other : own,
                     post.parcels + post.starts[other]);
    return post;
}

static void post_release(struct post *post) {
    free(post->counts);
    free(post->parcels);
    free(post->records);
}

nshmc_status pilot_tiling_deliver(const struct pilot_tiling *tiling, int64_t round,
                                  const char *made, pilot_tiling_taker *take, void *context,
                                  nshmc_error *error) {
    const size_t size = tiling->record_bytes;
    const int64_t first = pilot_tiling_share(tiling, comm_rank(tiling->team), round).first;
    struct post out = post_make(tiling, round, true, error);
    struct post in = post_make(tiling, round, false, error);
    if (!comm_agree(tiling->team, error)) {
        for (int i = 0; i < out.total; i++) {
            const int64_t record =
                (out.parcels[i].tile - first) * PILOT_CORE + out.parcels[i].core_row;
            memcpy(out.records + (size_t)i * size, made + (size_t)record * size, size);
        }
        MPI_Datatype type;
        MPI_Type_contiguous((int)size, MPI_BYTE, &type);
        MPI_Type_commit(&type);
        MPI_Alltoallv(out.records, out.counts, out.starts, type, in.records, in.counts, in.starts,
                      type, tiling->team);
        MPI_Type_free(&type);
        for (int i = 0; i < in.total; i++)
            take(context, in.parcels[i].tile, in.parcels[i].grid_row - tiling->slab->first_row,
                 in.records + (size_t)i * size);
    }
    post_release(&out);
    post_release(&in);
    return error->status;
}
