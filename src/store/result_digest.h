/* Checksums of the values in a result. They add up over blocks, so they do not depend on who wrote
 * which, or when, nor on how many draws the file has room for. */
#pragma once

#include "store/netcdf.h"

/** Of values on their way to the array; they count as they will be stored. */
uint64_t digest_of_block(const struct array_layout *array, const int64_t *start,
                         const int64_t *count, const double *values);

/** The same, of what the file holds. */
uint64_t digest_of_stored_block(hid_t dataset, const struct array_layout *array,
                                const int64_t *start, const int64_t *count, nshmc_error *error);
