/* A file of items that are costly to make and can be made again. Each has a checksum, so a rank
 * writes its own without a lock, and one that is torn or of another run is simply absent. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cache {
    const char *path; /**< borrowed */
    uint64_t key;     /**< of all that the items depend on */
};

bool cache_read(struct cache cache, int64_t item, void *bytes, size_t size);

/** False if it could not be written, which does no harm. */
bool cache_write(struct cache cache, int64_t item, const void *bytes, size_t size);
