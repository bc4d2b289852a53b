/* Checks an energy's callbacks against each other, at a few points near its start. What cannot be
 * told from rounding, or from a kink, passes. */
#pragma once

#include "base/simd.h"
#include "nshmc/energy.h"

struct gradient_check {
    bool passed;
    double energy; /**< summed over the points, which depend on the energy alone */
};

/** `centre` may be NULL for zeros. A wrong gradient or prox only slows a chain, so if `lenient` is
 * not NULL, it gets a warning in place of the error. */
struct gradient_check gradient_check_run(const nshmc_energy *energy, const double *centre,
                                         const struct listener *lenient, nshmc_error *error);
