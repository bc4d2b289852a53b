#include "run/memory_limit.h"

#include "base/node_memory.h"
#include "base/numbers.h"

#include <math.h>

struct memory_plan memory_plan_make(double gigabytes, MPI_Comm comm) {
    MPI_Comm node;
    MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    double least[3] = {gigabytes > 0 ? gigabytes * 1e9 : memory_of_node(""), memory_of_process(),
                       -comm_size(node)};
    MPI_Comm_free(&node);
    MPI_Allreduce(MPI_IN_PLACE, least, 3, MPI_DOUBLE, MPI_MIN, comm);
    return (struct memory_plan){least[0], least[1], (int)-least[2], 0};
}

double memory_plan_allowance(const struct memory_plan *plan, int working) {
    return fmin(plan->process_bytes, plan->node_bytes / (double)int_min(plan->node_ranks, working));
}
