/* Reads a FITS table as text, so that one parser knows the names of columns. Only a build with
 * CFITSIO has it. */
#pragma once

#include "base/error.h"

/** The first binary or ASCII table of the file, which may be compressed: a line of "name [unit]",
 * then a line for each row, with semicolons between cells. Columns of arrays are left out. The
 * caller frees the text, which is NULL after an error. */
char *fits_table_as_text(const char *path, const struct listener *notes, nshmc_error *error);
