#pragma once

#include "base/error.h"

#include <jansson.h>

/** JSON has no NaN or infinity, so they become null. */
json_t *json_number_or_null(double value);

/** Text that is not UTF-8, as after a cut through a character, keeps only its ASCII. */
json_t *json_text(const char *text);

/** Prints to `out`, and releases the document. NULL stands for a lack of memory. */
nshmc_status json_print(FILE *out, json_t *document, nshmc_error *error);
