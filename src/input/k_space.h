/* Data under a Fourier mask. */
#pragma once

#include "format/numeric_array.h"
#include "linop/linop.h"

/** Refuses data that are neither of every frequency nor of the sampled ones. */
nshmc_status k_space_check_shape(const struct linop_definition *mask,
                                 const struct numeric_array *data, nshmc_error *error);

/** Warns where the data or the mask seem to have their origin in the centre. */
void k_space_check_origin(const struct linop_definition *mask, const struct numeric_array *data,
                          const struct listener *listener);

/** If the pairs of `values` are of every frequency, moves those of the sampled ones to the front.
 */
void k_space_keep_sampled(const struct linop_definition *mask, int64_t count, double *values);
