#include "format/unpack.h"

#include "base/node_memory.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>
#ifdef NSHMC_WITH_FITS
#include <bzlib.h>
#endif

enum { PIECE = 1 << 22, START = 1 << 10 };

struct stream {
    FILE *file;
    gzFile gzip; /* or NULL for bzip2 */
    int piece;
#ifdef NSHMC_WITH_FITS
    BZFILE *bzip;
    char unused[BZ_MAX_UNUSED];
    int unused_count;
#endif
};

static int read_gzip(struct stream *stream, char *bytes) {
    const int got = gzread(stream->gzip, bytes, (unsigned)stream->piece);
    int code = Z_OK;
    gzerror(stream->gzip, &code);
    return code == Z_OK ? got : -1;
}

#ifdef NSHMC_WITH_FITS
/* Parallel compressors write many streams, one after another. */
static int read_bzip(struct stream *stream, char *bytes) {
    int code = BZ_OK;
    int got = 0;
    while (got == 0) {
        if (!stream->bzip && stream->unused_count == 0 &&
            ungetc(fgetc(stream->file), stream->file) == EOF)
            return 0;
        if (!stream->bzip)
            stream->bzip =
                BZ2_bzReadOpen(&code, stream->file, 0, 0, stream->unused, stream->unused_count);
        got = BZ2_bzRead(&code, stream->bzip, bytes, stream->piece);
        if (code != BZ_STREAM_END)
            return code == BZ_OK ? got : code == BZ_DATA_ERROR_MAGIC ? 0 : -1;
        void *unused = NULL;
        BZ2_bzReadGetUnused(&code, stream->bzip, &unused, &stream->unused_count);
        memcpy(stream->unused, unused, (size_t)stream->unused_count);
        BZ2_bzReadClose(&code, stream->bzip);
        stream->bzip = NULL;
    }
    return got;
}

static void close_bzip(struct stream *stream) {
    BZ2_bzReadClose(&(int){0}, stream->bzip);
}
#else
static int read_bzip(struct stream *stream, const char *bytes) {
    (void)stream;
    (void)bytes;
    return -1;
}

static void close_bzip(const struct stream *stream) {
    (void)stream;
}
#endif

static void read_all(struct stream *stream, struct unpacked *unpacked, nshmc_error *error) {
    for (int got = 1; got > 0 && !memory_check_unpacking((double)unpacked->size, error);) {
        char *bytes = realloc(unpacked->bytes, unpacked->size + (size_t)stream->piece);
        if (!bytes) {
            error_failed(error, "out of memory");
            return;
        }
        unpacked->bytes = bytes;
        got = stream->gzip ? read_gzip(stream, bytes + unpacked->size)
                           : read_bzip(stream, bytes + unpacked->size);
        unpacked->size += got > 0 ? (size_t)got : 0;
        if (got < 0)
            error_invalid(
                error,
                "the compressed file is damaged, cut short or of a kind that this build lacks");
        if (stream->piece == START && unpacked->size >= START)
            return;
    }
}

bool unpack_is_needed(const char *head) {
    return memcmp(head, "\037\213\010", 3) == 0 ||
           (memcmp(head, "BZh", 3) == 0 && head[3] > '0' && head[3] <= '9');
}

nshmc_status unpack_file(const char *path, bool only_start, struct unpacked *unpacked,
                         nshmc_error *error) {
    struct stream stream = {.file = fopen(path, "rb"), .piece = only_start ? START : PIECE};
    if (!stream.file)
        return error_invalid(error, "%s", strerror(errno));
    char head[4] = "";
    if (fread(head, sizeof head, 1, stream.file) == 1 && unpack_is_needed(head)) {
        rewind(stream.file);
        stream.gzip = *head == 'B' ? NULL : gzopen(path, "rb");
        if (stream.gzip || *head == 'B')
            read_all(&stream, unpacked, error);
    }
    if (stream.gzip)
        gzclose(stream.gzip);
    close_bzip(&stream);
    fclose(stream.file);
    return error->status;
}
