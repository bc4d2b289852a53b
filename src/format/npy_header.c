#include "format/npy_header.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char SPACE[] = " \t\r\n";

/* What follows "key': ", or an empty string. */
static const char *value_of(const char *dictionary, const char *key) {
    const char *at = strstr(dictionary, key);
    at = at ? strchr(at, ':') : NULL;
    return at ? at + 1 + strspn(at + 1, SPACE) : "";
}

static bool parse_type(const char *text, struct npy_header *header) {
    if (strlen(text) < 5 || !strchr("'\"", text[0]) || !strchr("<>|=", text[1]) ||
        !strchr("buifc", text[2]))
        return false;
    char *end = NULL;
    header->is_complex = text[2] == 'c';
    const long bytes = strtol(text + 3, &end, 10) / (1 + header->is_complex);
    if (*end != text[0] || bytes < 1 || bytes > 8 || 8 % bytes)
        return false;
    header->packing = (struct packing){strchr("fc", text[2]) ? PACKED_FLOAT
                                       : text[2] == 'i'      ? PACKED_SIGNED
                                                             : PACKED_UNSIGNED,
                                       8 * (int)bytes, text[1] == '>'};
    return packing_is_supported(header->packing);
}

static bool parse_shape(const char *text, struct array_shape *shape) {
    if (*text++ != '(')
        return false;
    for (text += strspn(text, SPACE);
         isdigit((unsigned char)*text) && shape->rank < ARRAY_MOST_AXES;) {
        char *end = NULL;
        shape->length[shape->rank++] = strtoull(text, &end, 10);
        text = end + strspn(end, "L, \t\r\n"); /* Python 2 ended long integers with L */
    }
    return *text == ')';
}

nshmc_status npy_header_parse(const unsigned char *bytes, size_t size, struct npy_header *header,
                              nshmc_error *error) {
    *header = (struct npy_header){0};
    if (size < 12 || memcmp(bytes, "\223NUMPY", 6) != 0 || bytes[6] < 1 || bytes[6] > 3)
        return error_invalid(error, "the .npy header is cut short, or of an unknown version");
    const size_t start = bytes[6] == 1 ? 10 : 12;
    size_t length = 0;
    for (size_t i = start; i-- > 8;)
        length = length << 8 | bytes[i];
    char dictionary[NPY_MOST_HEADER];
    if (length > size - start || length >= sizeof dictionary)
        return error_invalid(error, "the .npy header is cut short, or too long for an image's");
    memcpy(dictionary, bytes + start, length);
    dictionary[length] = '\0';
    header->data_offset = (int64_t)(start + length);

    if (!parse_type(value_of(dictionary, "descr"), header))
        return error_invalid(error, "the array is not of integers, or of floats up to 64 bits; "
                                    "convert it with astype(float)");
    const char *order = value_of(dictionary, "fortran_order");
    header->fortran_order = strncmp(order, "True", 4) == 0;
    if (!parse_shape(value_of(dictionary, "shape"), &header->shape) ||
        (!header->fortran_order && strncmp(order, "False", 5) != 0))
        return error_invalid(error, "the .npy header is damaged");
    return error->status;
}
