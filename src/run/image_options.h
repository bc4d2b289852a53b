/* The defaults and the rules of the image models' options. */
#pragma once

#include "grid/collective.h"

/** Collective. Leaves only `sigma`, `precision` and `ranks_per_chain` automatic. */
nshmc_status image_options_resolve(nshmc_options *options, MPI_Comm comm, nshmc_error *error);
