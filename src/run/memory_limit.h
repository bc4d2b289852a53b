/* The memory that a run may use, and whether it fits. */
#pragma once

#include "grid/collective.h"

struct memory_plan {
    double node_bytes;    /**< the least over the nodes, like the next */
    double process_bytes; /**< ulimit -v */
    int node_ranks;       /**< the most on any node */
    double needed;        /**< by a rank; the owner sets it */
};

/** Collective. `gigabytes` is the memory of each node, or 0 to find it. */
struct memory_plan memory_plan_make(double gigabytes, MPI_Comm comm);

/** What each rank may take, when `working` of them are not idle. */
double memory_plan_allowance(const struct memory_plan *plan, int working);

/** The program and its libraries, before any work. */
#define MEMORY_OF_A_RANK 50e6
