#include "job/regions.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "noise/pixel_stats.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { MOST_REGIONS = 100000 };

int64_t regions_place(const struct regions *regions, int64_t label) {
    return int_lower_bound(regions->labels, regions->count, label);
}

static void insert(struct regions *regions, int64_t label, nshmc_error *error) {
    const int64_t place = regions_place(regions, label);
    int64_t *at = regions->labels + place;
    if (place < regions->count && *at == label)
        return;
    if (regions->count == MOST_REGIONS) {
        error_invalid(error, "it has over %d labels, which is the limit", MOST_REGIONS);
        return;
    }
    memmove(at + 1, at, (size_t)(regions->count++ - place) * sizeof *at);
    *at = label;
}

static void scan_row(struct regions *regions, const double *row, nshmc_error *error) {
    for (int64_t x = 0; x < regions->source->width && !error->status; x++) {
        if (row[x] < 0 || row[x] > 0x1p53 || row[x] != floor(row[x]))
            error_invalid(error, "it holds %g; labels are whole numbers, with 0 for none", row[x]);
        else if (row[x] > 0 && (x == 0 || row[x] != row[x - 1]))
            insert(regions, (int64_t)row[x], error);
        regions->pixels += row[x] > 0;
    }
}

/* Up a binary tree to rank 0, and then to all. */
static void merge_ranks(struct regions *regions, MPI_Comm comm, int64_t *theirs,
                        nshmc_error *error) {
    const int rank = comm_rank(comm);
    for (int gap = 1; gap < comm_size(comm) && rank % gap == 0; gap *= 2) {
        int count = 0;
        MPI_Status status;
        if (rank % (2 * gap)) {
            MPI_Send(regions->labels, (int)regions->count, MPI_INT64_T, rank - gap, 0, comm);
        } else if (rank + gap < comm_size(comm)) {
            MPI_Recv(theirs, MOST_REGIONS, MPI_INT64_T, rank + gap, 0, comm, &status);
            MPI_Get_count(&status, MPI_INT64_T, &count);
        }
        for (int i = 0; i < count; i++)
            insert(regions, theirs[i], error);
    }
    MPI_Bcast(&regions->count, 1, MPI_INT64_T, 0, comm);
    MPI_Bcast(regions->labels, (int)regions->count, MPI_INT64_T, 0, comm);
    MPI_Allreduce(MPI_IN_PLACE, &regions->pixels, 1, MPI_INT64_T, MPI_SUM, comm);
    MPI_Allreduce(MPI_IN_PLACE, &regions->checksum, 1, MPI_UINT32_T, MPI_SUM, comm);
}

nshmc_status regions_find(struct regions *regions, const struct image_source *source,
                          const struct image_source *image, enum method method, MPI_Comm comm,
                          nshmc_error *error) {
    *regions = (struct regions){.source = source};
    if (source->planes > 1 || source->height != image->height || source->width != image->width)
        return error_invalid(error,
                             "--regions: '%s' is %s, and must be one grey plane of %" PRId64
                             " x %" PRId64 " like the image",
                             source->name, source_shape(source).text, image->height, image->width);
    regions->labels = memory_alloc(MOST_REGIONS, sizeof *regions->labels, error);
    int64_t *theirs = memory_alloc(MOST_REGIONS, sizeof *theirs, error);
    double *row = memory_alloc(source->width, sizeof *row, error);
    const struct share share = comm_share(comm, source->height);
    for (int64_t y = share.first; y < share.end && !source_read(source, y, 1, row, error); y++) {
        scan_row(regions, row, error);
        regions->checksum += checksum_row(method, y, row, source->width);
    }
    if (!comm_agree(comm, error))
        merge_ranks(regions, comm, theirs, error);
    if (regions->count == 0)
        error_invalid(error, "all its pixels are 0, so it has no regions");
    free(theirs);
    free(row);
    comm_agree(comm, error);
    return error_prefix(error, "--regions: '%s'", source->name);
}

void regions_release(struct regions *regions) {
    free(regions->labels);
    free(regions->groups);
}

/* Maxima along Z, Y and X, of which `least` are negated. */
struct bounds {
    int64_t least[3];
    int64_t most[3];
};

static void find_bounds(const struct regions *regions, MPI_Comm comm, struct bounds *bounds,
                        nshmc_error *error) {
    const struct image_source *source = regions->source;
    const int64_t width = source->width / int_max(source->slices, 1);
    double *row = memory_alloc(source->width, sizeof *row, error);
    for (int64_t i = 0; !error->status && i < 3 * regions->count; i++)
        bounds[i / 3].least[i % 3] = INT64_MIN;
    const struct share share = comm_share(comm, source->height);
    for (int64_t y = share.first; y < share.end && !source_read(source, y, 1, row, error); y++) {
        for (int64_t x = 0; x < source->width; x++) {
            if (!(row[x] > 0))
                continue;
            struct bounds *own = &bounds[regions_place(regions, (int64_t)row[x])];
            const int64_t at[3] = {x / width, y, x % width};
            for (int axis = 0; axis < 3; axis++) {
                own->least[axis] = int_max(own->least[axis], -at[axis]);
                own->most[axis] = int_max(own->most[axis], at[axis]);
            }
        }
    }
    free(row);
    if (!comm_agree(comm, error))
        MPI_Allreduce(MPI_IN_PLACE, bounds, (int)(6 * regions->count), MPI_INT64_T, MPI_MAX, comm);
}

/* Positive if they are out of each other's reach. */
static int64_t clearance(const struct bounds *a, const struct bounds *b, const int64_t reach[3]) {
    int64_t most = INT64_MIN;
    for (int axis = 0; axis < 3; axis++)
        most = int_max(most,
                       int_max(-a->least[axis] - b->most[axis], -b->least[axis] - a->most[axis]) -
                           reach[axis]);
    return most;
}

/* Greedy colouring: the first group with room, or else the one with the most. */
static int choose_group(const struct regions *regions, const struct bounds *bounds, int64_t region,
                        const int64_t reach[3]) {
    int64_t room[UINT8_MAX];
    for (int group = 0; group < UINT8_MAX; group++)
        room[group] = 1;
    for (int64_t other = 0; other < region; other++)
        room[regions->groups[other]] = int_min(room[regions->groups[other]],
                                               clearance(bounds + region, bounds + other, reach));
    int best = 0;
    for (int group = 1; group < UINT8_MAX && room[best] <= 0; group++)
        best = room[group] > room[best] ? group : best;
    return best;
}

nshmc_status regions_group(struct regions *regions, const int64_t reach[3], MPI_Comm comm,
                           nshmc_error *error) {
    struct bounds *bounds = memory_alloc(regions->count, sizeof *bounds, error);
    regions->groups = memory_alloc(regions->count, sizeof *regions->groups, error);
    find_bounds(regions, comm, bounds, error);
    for (int64_t i = 0; i < regions->count && !error->status; i++) {
        regions->groups[i] = (uint8_t)choose_group(regions, bounds, i, reach);
        regions->group_count = (int)int_max(regions->group_count, regions->groups[i] + 1);
    }
    free(bounds);
    return error->status;
}

int32_t *regions_map(const struct regions *regions, const struct slab *slab, nshmc_error *error) {
    const int64_t width = regions->source->width;
    int32_t *map = memory_alloc(slab->image_rows * width, sizeof *map, error);
    double *row = memory_alloc(width, sizeof *row, error);
    for (int64_t y = 0;
         y < slab->image_rows && !source_read(regions->source, slab->first_row + y, 1, row, error);
         y++)
        for (int64_t x = 0; x < width; x++)
            map[y * width + x] = row[x] > 0 ? (int32_t)regions_place(regions, (int64_t)row[x]) : -1;
    free(row);
    return map;
}

void regions_measure(const struct regions *regions, const struct image_source *source,
                     double *shapes, nshmc_error *error) {
    const int64_t count = regions->count;
    double *row = memory_alloc(source->width, sizeof *row, error);
    for (int64_t y = 0; y < source->height && !source_read(source, y, 1, row, error); y++) {
        for (int64_t x = 0; x < source->width; x++) {
            if (!(row[x] > 0))
                continue;
            double *shape = shapes + regions_place(regions, (int64_t)row[x]);
            shape[0]++;
            const lldiv_t folded = lldiv(x, source->width / int_max(source->slices, 1));
            shape[count] += (double)folded.rem;
            shape[3 * count] += (double)folded.quot;
            shape[2 * count] += (double)y;
        }
    }
    for (int64_t i = count; i < 4 * count && !error->status; i++)
        shapes[i] /= shapes[i % count];
    free(row);
}

void regions_add_row(const struct regions *regions, const int32_t *map, const double *values,
                     double bound, double *sums, int stride) {
    const double rounder = ldexp(1.5, ilogb(bound * (double)regions->pixels) + 2);
    for (int64_t x = 0; x < regions->source->width; x++)
        if (map[x] >= 0)
            sums[(int64_t)map[x] * stride] += (values[x] + rounder) - rounder;
}
