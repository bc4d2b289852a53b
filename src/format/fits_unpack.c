#include "format/fits_unpack.h"

#include "base/node_memory.h"

#include <bzlib.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum { PIECE = 1 << 22 };

struct stream {
    FILE *file;
    gzFile gzip; /* or NULL for bzip2 */
    BZFILE *bzip;
    char unused[BZ_MAX_UNUSED];
    int unused_count;
};

static int read_gzip(struct stream *stream, char *bytes) {
    const int got = gzread(stream->gzip, bytes, PIECE);
    int code = Z_OK;
    gzerror(stream->gzip, &code);
    return code == Z_OK ? got : -1;
}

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
        got = BZ2_bzRead(&code, stream->bzip, bytes, PIECE);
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

static void read_all(struct stream *stream, struct unpacked *unpacked, nshmc_error *error) {
    static const char signature[] = "SIMPLE";
    for (int got = 1; got > 0 && !memory_check_unpacking((double)unpacked->size, error);) {
        char *bytes = realloc(unpacked->bytes, unpacked->size + PIECE);
        if (!bytes) {
            error_failed(error, "out of memory");
            return;
        }
        unpacked->bytes = bytes;
        got = (stream->gzip ? read_gzip : read_bzip)(stream, bytes + unpacked->size);
        unpacked->size += got > 0 ? (size_t)got : 0;
        if (got < 0)
            error_invalid(error, "the compressed file is damaged or cut short");
        else if (unpacked->size < strlen(signature) ||
                 memcmp(bytes, signature, strlen(signature)) != 0)
            error_invalid(error, "it is compressed, and what is inside is not FITS; unpack it");
    }
}

nshmc_status fits_unpack(const char *path, struct unpacked *unpacked, nshmc_error *error) {
    struct stream stream = {.file = fopen(path, "rb")};
    if (!stream.file)
        return error_invalid(error, "%s", strerror(errno));
    const int first = ungetc(fgetc(stream.file), stream.file);
    if (first == '\037')
        stream.gzip = gzopen(path, "rb");
    if (first == 'B' || stream.gzip)
        read_all(&stream, unpacked, error);
    if (stream.gzip)
        gzclose(stream.gzip);
    BZ2_bzReadClose(&(int){0}, stream.bzip);
    fclose(stream.file);
    return error->status;
}
