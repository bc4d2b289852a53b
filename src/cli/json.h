#pragma once

#include "base/error.h"

#include <jansson.h>

/** JSON has no NaN or infinity, so they become null. */
json_t *json_number_or_null(double value);

/** Prints to standard output, and releases the document. NULL stands for a lack of memory. */
nshmc_status json_print(json_t *document, nshmc_error *error);
