/* Files in gzip or bzip2. CFITSIO would choose by the file's name, and unpack without a limit. */
#pragma once

#include "base/error.h"

struct unpacked {
    void *bytes; /**< NULL if the file is not compressed; free them even after a failure */
    size_t size;
};

/** True if a file is compressed, judged by its first bytes, of which `head` has at least four. */
bool unpack_is_needed(const char *head);

/** The whole file, or if `only_start` enough to recognise it by. */
nshmc_status unpack_file(const char *path, bool only_start, struct unpacked *unpacked,
                         nshmc_error *error);
