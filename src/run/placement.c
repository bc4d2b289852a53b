#include "run/placement.h"

#include "base/numbers.h"

#include <math.h>

static double time_taken(struct split split, struct workload work) {
    /* Sharing an image costs messages: about a tenth more, and a little for each doubling. Each
     * group of a team also reads the frame, which settles ties. */
    const double overhead = split.members > 1 ? 1.1 + 0.02 * log2(split.members) : 1;
    return (double)int_ceil_divide(work.frames, split.teams) *
           ((double)int_ceil_divide(work.tasks, split.groups) + 0.01) *
           (double)int_ceil_divide(work.strips, split.members) * overhead;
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

struct placement placement_make(MPI_Comm world, struct split split) {
    const int rank = comm_rank(world);
    const bool idle = rank >= split_ranks(split);
    struct placement placement = {.world = world,
                                  .split = split,
                                  .team = idle ? -1 : rank / split.members / split.groups,
                                  .group = rank / split.members % split.groups,
                                  .member = rank % split.members};
    MPI_Comm_split(world, idle ? MPI_UNDEFINED : rank / split.members, rank, &placement.within);
    MPI_Comm_split(world, idle ? MPI_UNDEFINED : placement.team * split.members + placement.member,
                   rank, &placement.across);
    MPI_Comm_split(world, idle ? MPI_UNDEFINED : placement.team, placement.member,
                   &placement.whole);
    return placement;
}

void placement_release(struct placement *placement) {
    if (placement->team < 0)
        return;
    MPI_Comm_free(&placement->within);
    MPI_Comm_free(&placement->across);
    MPI_Comm_free(&placement->whole);
}
