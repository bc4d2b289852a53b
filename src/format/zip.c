/* The offsets are those of PKWARE's APPNOTE, section 4.3. */
#include "format/zip.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <string.h>
#define ZLIB_CONST
#include <zlib.h>

enum { LOCAL = 0x04034b50, CENTRAL = 0x02014b50, END = 0x06054b50, LOCATOR_64 = 0x07064b50 };
enum { STORED = 0, DEFLATED = 8, MOST_COMPRESSION = 1100 };

/* Little-endian, and 0 beyond the end. */
static uint64_t number_at(struct byte_run archive, uint64_t at, unsigned width) {
    uint64_t value = 0;
    for (unsigned i = width; at < archive.size && width <= archive.size - at && i-- > 0;)
        value = value << 8 | archive.bytes[at + i];
    return value;
}

static uint64_t find_directory(struct byte_run archive) {
    uint64_t end = archive.size;
    while (end > 0 && number_at(archive, end, 4) != END)
        end--;
    return number_at(archive, end - 20, 4) == LOCATOR_64
               ? number_at(archive, number_at(archive, end - 12, 8) + 48, 8)
               : number_at(archive, end + 16, 4);
}

/* `numbers` are a member's size, packed size and offset. Those that do not fit in 32 bits follow
 * one another in ZIP64's extra field. */
static void widen(struct byte_run archive, uint64_t extra, uint64_t end, uint64_t numbers[3]) {
    while (extra < end && number_at(archive, extra, 2) != 1)
        extra += 4 + number_at(archive, extra + 2, 2);
    for (uint64_t i = 0, at = extra + 4; i < 3 && extra < end; i++)
        if (numbers[i] == UINT32_MAX) {
            numbers[i] = number_at(archive, at, 8);
            at += 8;
        }
}

/* Returns where the next entry is. */
static uint64_t read_entry(struct byte_run archive, uint64_t at, struct zip_member *member,
                           nshmc_error *error) {
    const uint64_t extra = at + 46 + number_at(archive, at + 28, 2);
    const uint64_t comment = extra + number_at(archive, at + 30, 2);
    uint64_t numbers[3] = {number_at(archive, at + 24, 4), number_at(archive, at + 20, 4),
                           number_at(archive, at + 42, 4)};
    widen(archive, extra, comment, numbers);
    const uint64_t local = numbers[2];
    const uint64_t start =
        local + 30 + number_at(archive, local + 26, 2) + number_at(archive, local + 28, 2);
    if (comment > archive.size || number_at(archive, local, 4) != LOCAL || start > archive.size ||
        numbers[1] > archive.size - start || numbers[0] / MOST_COMPRESSION > numbers[1]) {
        error_invalid(error, "the archive is damaged or cut short");
        return 0;
    }
    *member = (struct zip_member){"",
                                  (int)number_at(archive, at + 10, 2),
                                  (uint32_t)number_at(archive, at + 16, 4),
                                  numbers[0],
                                  {archive.bytes + start, numbers[1]}};
    memcpy(member->name, archive.bytes + at + 46,
           (size_t)int_min((int64_t)(extra - at - 46), sizeof member->name - 1));
    return comment + number_at(archive, at + 32, 2);
}

nshmc_status zip_list(struct byte_run archive, struct zip *zip, nshmc_error *error) {
    *zip = (struct zip){0};
    for (uint64_t at = find_directory(archive);
         number_at(archive, at, 4) == CENTRAL && zip->count < ZIP_MOST_MEMBERS && !error->status;)
        at = read_entry(archive, at, &zip->members[zip->count++], error);
    return zip->count ? error->status : error_invalid(error, "the archive is damaged or cut short");
}

const struct zip_member *zip_find(const struct zip *zip, const char *name) {
    for (int i = 0; i < zip->count; i++)
        if (strcmp(zip->members[i].name, name) == 0)
            return &zip->members[i];
    return NULL;
}

/* zlib counts in 32 bits. */
static bool inflate_whole(struct byte_run packed, unsigned char *bytes, uint64_t size) {
    z_stream stream = {.next_in = packed.bytes};
    stream.next_out = bytes;
    int status = inflateInit2(&stream, -MAX_WBITS);
    while (status == Z_OK) {
        stream.avail_in = (uInt)int_min(packed.bytes + packed.size - stream.next_in, INT32_MAX);
        stream.avail_out = (uInt)int_min(bytes + size - stream.next_out, INT32_MAX);
        status = inflate(&stream, Z_NO_FLUSH);
    }
    inflateEnd(&stream);
    return status == Z_STREAM_END;
}

unsigned char *zip_unpack(const struct zip_member *member, nshmc_error *error) {
    if (member->method != STORED && member->method != DEFLATED)
        error_invalid(error, "'%s' is compressed by a method that NumPy does not use",
                      member->name);
    unsigned char *bytes = error->status ? NULL : memory_alloc((int64_t)member->size, 1, error);
    if (!bytes)
        return NULL;
    if (member->method == STORED && member->size == member->packed.size)
        memcpy(bytes, member->packed.bytes, member->size);
    if ((member->method == DEFLATED && !inflate_whole(member->packed, bytes, member->size)) ||
        crc32_z(0, bytes, member->size) != member->checksum)
        error_invalid(error, "'%s' in the archive is damaged", member->name);
    return bytes;
}
