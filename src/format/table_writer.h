/* Tables of results, as CSV or as a FITS binary table. */
#pragma once

#include "file/output_file.h"
#include "format/table_field.h"

/** Refuses a name that does not end in .csv, .txt, .fits or .fit, and FITS in a build without it.
 */
nshmc_status table_check_name(const char *path, nshmc_error *error);

/** Writes a claimed output, in the format that the ending of `path` names, and commits it. */
nshmc_status table_write(struct output_file *output, const char *path,
                         const struct table_field *fields, int field_count, int64_t rows,
                         nshmc_error *error);
