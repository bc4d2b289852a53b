/* Estimates and convergence diagnostics of one scalar, after Vehtari, Gelman, Simpson, Carpenter
 * and Buerkner (2021), with the conventions of ArviZ. */
#pragma once

#include "base/error.h"

/** Why figures are NaN, or not to be trusted. */
enum defect { DEFECT_NONE, DEFECT_NOT_FINITE, DEFECT_TOO_FEW, DEFECT_STUCK, DEFECT_COUNT };

struct diagnostics {
    double mean;
    double sd;
    double mcse_mean;
    double q5;
    double q50;
    double q95;
    double ess_bulk;
    double ess_tail;
    double r_hat; /**< rank-normalised and split, so one chain is enough */
    enum defect defect;
};

/** Work space for one number of chains and draws. */
struct diagnostician;

/** On failure the error is set, and the result can only be freed. */
struct diagnostician *diagnostician_create(int64_t chains, int64_t draws, nshmc_error *error);
void diagnostician_free(struct diagnostician *work);

/** Draw d of chain c is values[(c * draws + d) * stride]. */
struct diagnostics diagnose(struct diagnostician *work, const double *values, int64_t stride);
