/* A cheap look at every element of a long vector, to find those that deserve a close one. */
#pragma once

#include "store/posterior.h"

/** Fills `chosen` with the `count` elements whose chains mix worst or differ most, in order. */
nshmc_status screen_elements(const struct posterior_variable *variable, int64_t count,
                             int64_t *chosen, nshmc_error *error);
