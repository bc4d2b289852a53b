/* Formats that are not read, with the way to convert each. */
#pragma once

#include "base/error.h"

enum { FOREIGN_HEAD_BYTES = 512 };

/** Sets the error if it knows the format of a file that begins so. */
nshmc_status foreign_refuse_file(const char head[FOREIGN_HEAD_BYTES], nshmc_error *error);

/** Always sets the error. */
nshmc_status foreign_refuse_folder(const char *path, nshmc_error *error);
