/* What the statistics of a density's chains say about the causes of their faults. */
#pragma once

#include "store/posterior.h"

/** The facts point into `rows`. Those that the file lacks are zero. */
struct density_facts density_facts_read(const struct posterior *posterior,
                                        const struct summary_row *rows, int64_t count,
                                        nshmc_error *error);
