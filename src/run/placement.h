/* Ranks form teams of equal groups. A team takes one frame of the image at a time, each of its
 * groups runs one chain at a time, and a group's members share that chain's rows. Ranks left over
 * stay idle. A team, or else a group, is kept on one host where it fits. */
#pragma once

#include "grid/collective.h"

struct split {
    int teams;
    int groups;  /**< in a team */
    int members; /**< in a group */
};

struct workload {
    int64_t frames;
    int64_t tasks; /**< chains of a frame, over all its bases */
    int64_t strips;
    int64_t iterations; /**< of a task, if the ranks are on several hosts; else 0 */
};

/** The split that should finish soonest, with groups of a size between the two given. Both are at
 * most the number of ranks. */
struct split split_choose(int ranks, struct workload work, int fewest_members, int most_members);

static inline int split_ranks(struct split split) {
    return split.teams * split.groups * split.members;
}

struct placement {
    MPI_Comm world; /**< borrowed */
    struct split split;
    int position; /**< team by team, group by group, and then the idle; 0 for rank 0 */
    int team;     /**< this rank's, or -1 if it is idle */
    int group;
    int member;
    MPI_Comm within; /**< this rank's group; MPI_COMM_NULL if idle */
    MPI_Comm across; /**< the same member of every group of the team; likewise */
    MPI_Comm whole;  /**< the team, in the order of the members; likewise */
};

/** Lists the ranks by position, given the lowest rank on the host of each. `hosts` is overwritten.
 */
void placement_order(struct split split, int ranks, int *hosts, int *order);

/** Collective, like the next. */
struct placement placement_make(MPI_Comm world, struct split split);
void placement_release(struct placement *placement);

static inline bool placement_leads(const struct placement *placement) {
    return placement->team >= 0 && placement->member == 0;
}
