/* FITS in gzip or bzip2. CFITSIO would choose by the file's name, and unpack without a limit. */
#pragma once

#include "base/error.h"

struct unpacked {
    void *bytes; /**< NULL if the file is not compressed; free them even after a failure */
    size_t size;
};

nshmc_status fits_unpack(const char *path, struct unpacked *unpacked, nshmc_error *error);
