#include "input/text_file.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <string.h>

enum { LARGEST_FILE = 1 << 28 };

/* Returns the length of the UTF-8 text, or -1. `out` has room for 2 size bytes. */
static int64_t convert(const char *encoding, const char *bytes, size_t size, char *out) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return -1;
    char *from = (char *)bytes;
    char *to = out;
    size_t room = 2 * size;
    const size_t status = iconv(converter, &from, &size, &to, &room);
    iconv_close(converter);
    return status == (size_t)-1 ? -1 : to - out;
}

bool text_is_utf8(const char *text) {
    char *copy = malloc(2 * strlen(text) + 1);
    const bool valid = copy && convert("UTF-8", text, strlen(text), copy) >= 0;
    free(copy);
    return valid;
}

/* By the byte-order mark, or else by the zero bytes of a first character in ASCII. */
static const char *wide_encoding(const char *bytes, size_t size) {
    if (size >= 4 && memcmp(bytes, "\xff\xfe\0", 4) == 0)
        return "UTF-32LE";
    if (size >= 4 && memcmp(bytes, "\0\0\xfe\xff", 4) == 0)
        return "UTF-32BE";
    if (size >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || bytes[1] == 0))
        return "UTF-16LE";
    if (size >= 2 && (memcmp(bytes, "\xfe\xff", 2) == 0 || bytes[0] == 0))
        return "UTF-16BE";
    return NULL;
}

static void normalise_lines(char *text) {
    char *out = text;
    for (const char *in = text; *in; in++) {
        if (strncmp(in, "\ufeff", 3) == 0) /* files joined together have several marks */
            in += 2;
        else if (*in == '\r' && in[1] != '\n' && strncmp(in + 1, "\r\n", 2) != 0)
            *out++ = '\n';
        else if (*in != '\r' && !(*in == '\x1a' && !in[1])) /* DOS's end of file */
            *out++ = *in;
    }
    *out = '\0';
}

char *text_decode(const char *bytes, size_t size, nshmc_error *error) {
    char *text = memory_alloc((int64_t)size + 1, 2, error);
    if (!text)
        return NULL;
    const char *encoding = wide_encoding(bytes, size);
    int64_t length = (int64_t)size;
    if (encoding)
        length = convert(encoding, bytes, size, text);
    else
        memcpy(text, bytes, size);
    if (length != (int64_t)strlen(text)) {
        error_invalid(error, "it is not a text file; save it as UTF-8");
        free(text);
        return NULL;
    }
    normalise_lines(text);
    return text;
}

char *text_file_read(const char *path, nshmc_error *error) {
    FILE *file = fopen(path, "rb");
    if (!file) {
        error_invalid(error, "%s", strerror(errno));
        return NULL;
    }
    char *bytes = NULL;
    size_t size = 0;
    for (size_t room = 1 << 16; !feof(file) && !error->status; room *= 4) {
        char *larger = room <= LARGEST_FILE ? realloc(bytes, room) : NULL;
        if (!larger) {
            error_invalid(error, "it is too large for a config file or a table");
            break;
        }
        bytes = larger;
        size += fread(bytes + size, 1, room - size, file);
        if (ferror(file))
            error_invalid(error, "%s", strerror(errno));
    }
    fclose(file);
    char *text = bytes && !error->status ? text_decode(bytes, size, error) : NULL;
    free(bytes);
    return text;
}

/* The length of a space that starts the `length` bytes of `text`, or ends them; or 0. */
static size_t space_at(const char *text, size_t length, bool at_end) {
    static const char *const spaces[] = {" ", "\t", "\f", "\u00a0", "\u200b", "\u202f", "\u3000"};
    for (size_t i = 0; i < COUNT_OF(spaces); i++) {
        const size_t size = strlen(spaces[i]);
        if (size <= length && memcmp(at_end ? text + length - size : text, spaces[i], size) == 0)
            return size;
    }
    return 0;
}

void text_trim(char *text) {
    const char *start = text;
    size_t length = strlen(text);
    for (size_t size; (size = space_at(start, length, false)) > 0; start += size)
        length -= size;
    for (size_t size; (size = space_at(start, length, true)) > 0;)
        length -= size;
    memmove(text, start, length);
    text[length] = '\0';
}
