/* Ranks form equal groups. A group runs one chain at a time, and its members share that chain's
 * image. Ranks left over stay idle. */
#pragma once

#include "grid/collective.h"

struct placement {
    MPI_Comm world; /**< borrowed */
    int groups;
    int members;
    int group; /**< this rank's, or -1 if it is idle */
    int member;
    MPI_Comm within; /**< this rank's group; MPI_COMM_NULL if idle */
    MPI_Comm across; /**< the same member of every group; likewise */
};

/** The size of group that should finish `tasks` chains on `strips` strips soonest. */
int placement_best_members(int ranks, int64_t tasks, int64_t strips);

/** Collective. `members` is at most the number of ranks. */
struct placement placement_make(MPI_Comm world, int members, int64_t tasks);

/** Collective. */
void placement_release(struct placement *placement);

static inline bool placement_leads(const struct placement *placement) {
    return placement->group >= 0 && placement->member == 0;
}
