/* Writes a FITS binary table. Only a build with CFITSIO has it. */
#pragma once

#include "base/error.h"
#include "format/table_field.h"

void fits_table_write(const char *path, const struct table_field *fields, int field_count,
                      int64_t rows, nshmc_error *error);
