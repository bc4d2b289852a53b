/* The memory that the system will let this process have. */
#pragma once

#include "base/error.h"

/** In bytes: the least of what Linux has available, the limits of this process's control groups,
 * version 1 or 2, and what SLURM granted. `root` is put before /proc and /sys. Infinite if nothing
 * can be read. */
double memory_of_node(const char *root);

/** ulimit -v or -d. */
double memory_of_process(void);

/** For a file that each rank must unpack whole: a run needs several times as much again. */
nshmc_status memory_check_unpacking(double bytes, nshmc_error *error);
