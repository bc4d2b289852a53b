/* The whole public API of libnshmc. */
#ifndef NSHMC_NSHMC_H
#define NSHMC_NSHMC_H

#include "nshmc/chain.h"
#include "nshmc/run.h"

#endif
