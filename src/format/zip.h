/* The members of a ZIP archive in memory, as NumPy's .npz has them: stored or deflated, with or
 * without ZIP64. */
#pragma once

#include "base/error.h"

struct byte_run {
    const unsigned char *bytes;
    size_t size;
};

struct zip_member {
    char name[64]; /**< cut short if it is longer */
    int method;
    uint32_t checksum;
    uint64_t size;
    struct byte_run packed; /**< borrows from the archive */
};

enum { ZIP_MOST_MEMBERS = 16 };

struct zip {
    int count; /**< it lists only the first few */
    struct zip_member members[ZIP_MOST_MEMBERS];
};

nshmc_status zip_list(struct byte_run archive, struct zip *zip, nshmc_error *error);

/** NULL if there is none of that name. */
const struct zip_member *zip_find(const struct zip *zip, const char *name);

/** Its `size` bytes, which the caller frees even after a failure. */
unsigned char *zip_unpack(const struct zip_member *member, nshmc_error *error);
