#include "run/placement.h"

#include "base/numbers.h"

#include <math.h>

int placement_best_members(int ranks, int64_t tasks, int64_t strips) {
    int best = 1;
    double least = INFINITY;
    for (int members = 1; members <= int_min(ranks, strips); members++) {
        /* Sharing an image costs messages: about a tenth more, and a little for each doubling. */
        double overhead = members > 1 ? 1.1 + 0.02 * log2(members) : 1;
        double time = (double)int_ceil_divide(tasks, ranks / members) *
                      (double)int_ceil_divide(strips, members) * overhead;
        if (time < least) {
            least = time;
            best = members;
        }
    }
    return best;
}

struct placement placement_make(MPI_Comm world, int members, int64_t tasks) {
    const int rank = comm_rank(world);
    struct placement placement = {.world = world,
                                  .groups = (int)int_min(comm_size(world) / members, tasks),
                                  .members = members,
                                  .member = rank % members};
    const bool idle = rank / members >= placement.groups;
    placement.group = idle ? -1 : rank / members;
    MPI_Comm_split(world, idle ? MPI_UNDEFINED : placement.group, rank, &placement.within);
    MPI_Comm_split(world, idle ? MPI_UNDEFINED : placement.member, rank, &placement.across);
    return placement;
}

void placement_release(struct placement *placement) {
    if (placement->group < 0)
        return;
    MPI_Comm_free(&placement->within);
    MPI_Comm_free(&placement->across);
}
