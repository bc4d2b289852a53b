/* The whole public API of libnshmc. */
#ifndef NSHMC_NSHMC_H
#define NSHMC_NSHMC_H

#include "nshmc/common.h"
#include "nshmc/options.h"

#endif
