#include "run/placement.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>

/* Between hosts, sharing a pilot and pooling the sums take as long as this many iterations. */
static const double POOLING = 5;

static double time_taken(struct split split, struct workload work) {
    /* Sharing an image costs messages: about a tenth more, and a little for each doubling. Where
     * the pooling is counted too, that cost falls as the slabs get taller. Each group also reads
     * the frame, which settles ties. */
    const double strips = (double)int_ceil_divide(work.strips, split.members);
    const double messages = (split.members > 1) * (0.1 + 0.02 * log2(split.members)) *
                            (work.iterations ? fmin(1, 8 / strips) : 1);
    const double pooling =
        work.iterations && split.groups > 1 ? POOLING / (double)work.iterations : 0;
    return (double)int_ceil_divide(work.frames, split.teams) *
           ((double)int_ceil_divide(work.tasks, split.groups) + 0.01 + pooling) * strips *
           (1 + messages);
}

struct split split_choose(int ranks, struct workload work, int fewest_members, int most_members) {
    struct split best = {1, 1, fewest_members};
    for (int members = fewest_members; members <= most_members; members++) {
        for (int teams = 1; teams <= int_min(ranks / members, work.frames); teams++) {
            const struct split split = {teams, (int)int_min(ranks / members / teams, work.tasks),
                                        members};
            if (time_taken(split, work) < time_taken(best, work))
                best = split;
        }
    }
    return best;
}

/* Takes as many whole units of a host's ranks as it has left. A rank that is taken has host -1. */
static int take_units(int host, int unit, int ranks, int *hosts, int *order) {
    int count = 0;
    for (int rank = host; rank < ranks; rank++)
        if (hosts[rank] == host)
            order[count++] = rank;
    count -= count % unit;
    for (int i = 0; i < count; i++)
        hosts[order[i]] = -1;
    return count;
}

void placement_order(struct split split, int ranks, int *hosts, int *order) {
    const int units[] = {split.groups * split.members, split.members, 1};
    int placed = 0;
    for (size_t u = 0; u < COUNT_OF(units); u++)
        for (int host = 0; host < ranks && (placed || host == 0); host++) /* rank 0 comes first */
            placed += take_units(host, units[u], ranks, hosts, order + placed);
}

/* The ranks stay in their order if there is no room to sort them. */
static int find_position(MPI_Comm world, struct split split) {
    const int ranks = comm_size(world);
    int host = comm_rank(world);
    int position = host;
    nshmc_error error = {0};
    int *hosts = memory_alloc(ranks, 2 * sizeof *hosts, &error);
    if (!comm_agree(world, &error)) {
        MPI_Comm node;
        MPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
        MPI_Bcast(&host, 1, MPI_INT, 0, node);
        MPI_Comm_free(&node);
        MPI_Allgather(&host, 1, MPI_INT, hosts, 1, MPI_INT, world);
        placement_order(split, ranks, hosts, hosts + ranks);
        for (position = 0; hosts[ranks + position] != comm_rank(world);)
            position++;
    }
    free(hosts);
    return position;
}

struct placement placement_make(MPI_Comm world, struct split split) {
    const int at = find_position(world, split);
    const bool idle = at >= split_ranks(split);
    struct placement placement = {.world = world,
                                  .split = split,
                                  .position = at,
                                  .team = idle ? -1 : at / split.members / split.groups,
                                  .group = at / split.members % split.groups,
                                  .member = at % split.members};
    MPI_Comm_split(world, idle ? MPI_UNDEFINED : at / split.members, at, &placement.within);
    MPI_Comm_split(world, idle ? MPI_UNDEFINED : placement.team * split.members + placement.member,
                   at, &placement.across);
    MPI_Comm_split(world, idle ? MPI_UNDEFINED : placement.team,
                   placement.member * split.groups + placement.group, &placement.whole);
    return placement;
}

void placement_release(struct placement *placement) {
    if (placement->team < 0)
        return;
    MPI_Comm_free(&placement->within);
    MPI_Comm_free(&placement->across);
    MPI_Comm_free(&placement->whole);
}
