#include "grid/consistency.h"

#include "base/numbers.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

/* A CRC-32 and a count of the bytes. */
uint64_t digest_add(uint64_t digest, const void *bytes, size_t size) {
    const uint64_t sum = size ? crc32_z((uint32_t)digest, bytes, size) : (uint32_t)digest;
    return ((digest >> 32) + size) << 32 | sum;
}

uint64_t digest_text(uint64_t digest, const char *text) {
    return text ? digest_add(digest, text, strlen(text) + 1) : digest_add(digest, "\377", 1);
}

static bool is_same(MPI_Comm comm, uint64_t value) {
    uint64_t extremes[2] = {value, ~value};
    MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_UINT64_T, MPI_BOR, comm);
    return extremes[0] == ~extremes[1];
}

uint64_t digest_file(MPI_Comm comm, const char *path, int64_t most) {
    struct stat info = {0};
    const int descriptor =
        stat(path, &info) == 0 && S_ISREG(info.st_mode) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    const int64_t length = descriptor < 0 ? 0 : info.st_size;
    MPI_Comm host;
    MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
    const uint64_t identity[3] = {info.st_dev, info.st_ino, (uint64_t)length};
    MPI_Comm readers =
        is_same(host, digest_add(0, identity, sizeof identity)) ? host : MPI_COMM_SELF;
    most = int_min(most, length);
    const struct share share = comm_share(readers, most);
    unsigned char block[1 << 16];
    uLong sum = 0;
    for (int64_t at = share.first, got = 1; at < share.end && got > 0; at += got) {
        got = pread(descriptor, block, (size_t)int_min(sizeof block, share.end - at), at);
        sum = crc32_z(sum, block, (size_t)int_max(got, 0));
    }
    uint32_t part = (uint32_t)crc32_combine(sum, 0, most - share.end);
    MPI_Allreduce(MPI_IN_PLACE, &part, 1, MPI_UINT32_T, MPI_BXOR, readers);
    MPI_Comm_free(&host);
    if (descriptor >= 0)
        close(descriptor);
    return (uint64_t)length << 32 | part;
}

nshmc_status consistency_check(MPI_Comm comm, uint64_t digest, const char *what,
                               nshmc_error *error) {
    uint64_t first = digest;
    MPI_Bcast(&first, 1, MPI_UINT64_T, 0, comm);
    int other = digest == first ? INT_MAX : comm_rank(comm);
    MPI_Allreduce(MPI_IN_PLACE, &other, 1, MPI_INT, MPI_MIN, comm);
    if (other == INT_MAX)
        return error->status;
    const struct host_name ours = comm_host_of(comm, 0);
    const struct host_name theirs = comm_host_of(comm, other);
    return error_invalid(error, "%s is not the same for rank 0 on %s and rank %d on %s", what,
                         ours.text, other, theirs.text);
}
