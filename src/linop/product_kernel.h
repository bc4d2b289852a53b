/* The inner loops of a matrix times a vector. */
#pragma once

#include "base/simd.h"

enum { SLICE_ROWS = 16, DENSE_COLUMNS = 64 };

struct product_kernel {
    /** Of SLICE_ROWS rows of a sparse matrix, whose entries are stored as [length][row]. */
    void (*slice)(int64_t length, const void *values, const int32_t *columns, const void *x,
                  void *sums);
    /** Of one dense row, whose length is a multiple of DENSE_COLUMNS. */
    double (*row)(int64_t length, const void *values, const void *x);
    /** out = the sum of y[i] times row i, over `width` columns, which is such a multiple too. */
    void (*columns)(int64_t rows, int64_t stride, int64_t width, const void *values, const void *y,
                    void *out);
};

SIMD_DISPATCH(product_kernel)
