#include "store/cache.h"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>
#include <zlib.h>

struct label {
    uint64_t key;
    int64_t item;
    uint64_t checksum;
};

static bool transfer(const char *path, bool writes, int64_t item, struct label *label, void *bytes,
                     size_t size) {
    const int descriptor =
        open(path, (writes ? O_WRONLY | O_CREAT : O_RDONLY) | O_CLOEXEC | O_NOFOLLOW, 0666);
    if (descriptor < 0)
        return false;
    const struct iovec parts[2] = {{label, sizeof *label}, {bytes, size}};
    const int64_t length = (int64_t)(sizeof *label + size);
    const bool whole = (writes ? pwritev : preadv)(descriptor, parts, 2, item * length) == length;
    return close(descriptor) == 0 && whole;
}

bool cache_read(struct cache cache, int64_t item, void *bytes, size_t size) {
    struct label label;
    return transfer(cache.path, false, item, &label, bytes, size) && label.key == cache.key &&
           label.item == item && label.checksum == crc32_z(0, bytes, size);
}

bool cache_write(struct cache cache, int64_t item, const void *bytes, size_t size) {
    struct label label = {cache.key, item, crc32_z(0, bytes, size)};
    return transfer(cache.path, true, item, &label, (void *)bytes, size);
}
