/* Numbers as image files store them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum packed_kind { PACKED_UNSIGNED, PACKED_SIGNED, PACKED_FLOAT };

/** Values of 8, 16, 24, 32 or 64 bits are in this machine's byte order. Integers of other widths
 * form a stream, highest bit first. */
struct packing {
    enum packed_kind kind;
    int bits;
};

bool packing_is_supported(struct packing packing);

double packed_value(struct packing packing, const unsigned char *bytes, int64_t index);
