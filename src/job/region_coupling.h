/* How correlated noise raises the variance of a region's sum. A pixel's own part of that variance
 * is multiplied by the sum of rho over the pixels of its region. Under a blur the flux is a sum of
 * the data under the blurred region, so both that sum and its value for white noise are taken
 * under the PSF's autocorrelation. */
#pragma once

#include "job/image_plan.h"

struct region_coupling;

/** For one of the source's planes. It is NULL for white noise, and is freed even after a failure.
 */
struct region_coupling *region_coupling_create(const struct image_plan *plan, int64_t plane,
                                               nshmc_error *error);
void region_coupling_free(struct region_coupling *coupling);

/** Multiplies the parts of one row. It is quickest for rows in order. */
void region_coupling_apply(struct region_coupling *coupling, int64_t y, double *variances,
                           nshmc_error *error);
