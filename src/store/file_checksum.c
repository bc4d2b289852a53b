#include "store/file_checksum.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define MAGIC "nshmc checkpoint, format "

enum { BLOCK_BYTES = 1 << 20 };

bool file_checksum_is_present(const char *path) {
    char start[sizeof MAGIC - 1];
    FILE *file = fopen(path, "rb");
    const bool present =
        file && fread(start, sizeof start, 1, file) == 1 && memcmp(start, MAGIC, sizeof start) == 0;
    if (file)
        fclose(file);
    return present;
}

/* A share's part of the CRC-32 of all `length` bytes; the parts combine by exclusive or. */
static uint32_t checksum_share(int descriptor, struct share share, int64_t length,
                               nshmc_error *error) {
    unsigned char *block = memory_alloc(BLOCK_BYTES, 1, error);
    uLong sum = 0;
    for (int64_t at = share.first; at < share.end && !error->status;) {
        const ssize_t got = pread(descriptor, block, (size_t)int_min(BLOCK_BYTES, share.end - at),
                                  FILE_CHECKSUM_BYTES + at);
        if (got > 0)
            sum = crc32_z(sum, block, (size_t)got);
        else
            error_failed(error, "%s", got ? strerror(errno) : "it shrank while it was read");
        at += got;
    }
    free(block);
    return (uint32_t)crc32_combine(sum, 0, length - share.end);
}

/* Both come from one descriptor, since a run may replace the file at any moment. */
struct checksums {
    char due[FILE_CHECKSUM_BYTES];
    char found[FILE_CHECKSUM_BYTES + 1];
    bool is_short;
};

static nshmc_status read_checksums(MPI_Comm comm, const char *path, struct checksums *checksums,
                                   nshmc_error *error) {
    *checksums = (struct checksums){0};
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    struct stat info = {0};
    if (descriptor < 0 || fstat(descriptor, &info) != 0 ||
        pread(descriptor, checksums->found, FILE_CHECKSUM_BYTES, 0) < 0)
        error_invalid(error, "%s", strerror(errno));
    const int64_t length = int_max(0, info.st_size - FILE_CHECKSUM_BYTES);
    checksums->is_short = info.st_size < FILE_CHECKSUM_BYTES;
    const struct share share =
        comm == MPI_COMM_NULL ? (struct share){0, length} : comm_share(comm, length);
    uint32_t sum = checksum_share(descriptor, share, length, error);
    if (descriptor >= 0)
        close(descriptor);
    if (comm != MPI_COMM_NULL && !comm_agree(comm, error))
        MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT32_T, MPI_BXOR, comm);
    snprintf(checksums->due, FILE_CHECKSUM_BYTES,
             MAGIC "%d, %" PRId64 " more bytes, CRC-32 %08" PRIx32 "\n", CHECKPOINT_FORMAT_VERSION,
             length, sum);
    return error->status;
}

nshmc_status file_checksum_write(MPI_Comm comm, const char *path, nshmc_error *error) {
    struct checksums checksums;
    if (!read_checksums(comm, path, &checksums, error) && comm_rank(comm) == 0) {
        const int descriptor = open(path, O_WRONLY | O_CLOEXEC);
        if (descriptor < 0 ||
            pwrite(descriptor, checksums.due, FILE_CHECKSUM_BYTES, 0) != FILE_CHECKSUM_BYTES)
            error_failed(error, "%s", strerror(errno));
        if (descriptor >= 0)
            close(descriptor);
    }
    return comm_agree(comm, error);
}

nshmc_status file_checksum_verify(MPI_Comm comm, const char *path, nshmc_error *error) {
    struct checksums checksums;
    if (read_checksums(comm, path, &checksums, error))
        return error->status;
    if (strncmp(checksums.found, MAGIC, strlen(MAGIC)) == 0 &&
        strtol(checksums.found + strlen(MAGIC), NULL, 10) > CHECKPOINT_FORMAT_VERSION)
        error_invalid(error, "it is damaged, or from a later version of nshmc than %s",
                      nshmc_version());
    else if (checksums.is_short || memcmp(checksums.found, checksums.due, FILE_CHECKSUM_BYTES) != 0)
        error_invalid(error, "it is damaged or cut short: its checksum is wrong");
    return comm == MPI_COMM_NULL ? error->status : comm_agree(comm, error);
}
