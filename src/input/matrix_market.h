/* NIST's Matrix Market exchange format, in all its forms. */
#pragma once

#include "format/sparse_matrix.h"

bool matrix_market_is(const char *text);

/** `text` is as text_decode gives it, and is overwritten. */
struct sparse_matrix matrix_market_parse(char *text, nshmc_error *error);
