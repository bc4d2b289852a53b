/* The model against the data: are the residuals, in units of the noise model, as large and as white
 * as they should be? A bounded sample of the rows is read. It serves runs that version 1.0 or 1.1
 * began; others use job/fit_check.h. */
#pragma once

#include "job/image_plan.h"

/** Arrays with a value for each of the file's planes, which is NaN if it was not checked. */
struct model_check {
    double *size;        /**< the root mean square of the data less a draw; without a blur near 1 */
    double *correlation; /**< of neighbours in the data less the mean, along the worse axis */
};

/** For one rank. Fills in the check from the posterior's mean and std, and warns of a misfit. */
void model_check_run(const struct image_plan *plan, const struct image_source *mean,
                     const struct image_source *std, const double *sigmas, struct model_check check,
                     nshmc_error *error);
