/* The header of NumPy's .npy format, versions 1 to 3: a Python dictionary such as
 *   {'descr': '<f4', 'fortran_order': False, 'shape': (480, 640), } */
#pragma once

#include "format/array_shape.h"
#include "format/packed.h"

#include <stddef.h>

/** No image's header is longer. */
enum { NPY_MOST_HEADER = 16384 };

struct npy_header {
    struct packing packing;
    bool is_complex; /**< each value is two of that packing */
    bool fortran_order;
    struct array_shape shape; /**< its rank and lengths */
    int64_t data_offset;
};

/** `bytes` is the start of the file. */
nshmc_status npy_header_parse(const unsigned char *bytes, size_t size, struct npy_header *header,
                              nshmc_error *error);
