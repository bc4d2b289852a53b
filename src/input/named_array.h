/* The arrays and matrices that options name: .npy, .npz and Matrix Market files, images in any
 * format, or arrays that a caller holds in memory. */
#pragma once

#include "format/numeric_array.h"
#include "format/sparse_matrix.h"
#include "input/arguments.h"

/** One of the two is set. Free both even after a failure. */
struct array_or_matrix {
    struct numeric_array array;
    struct sparse_matrix matrix;
};

struct array_or_matrix input_read_either(const struct arguments *arguments, const char *name,
                                         nshmc_error *error);

/** A sparse matrix gets its zeros. */
struct numeric_array input_read_array(const struct arguments *arguments, const char *name,
                                      nshmc_error *error);
