/* A matrix as a list of its entries. */
#pragma once

#include "linop/linop.h"

/** A complex one has two rows for each of its own: the real part, and then the imaginary. Free its
 * entries even after a failure. */
struct sparse_matrix {
    int64_t rows;
    int64_t columns;
    bool is_complex;
    struct matrix_entry *entries;
    int64_t count;
    int64_t room;
};

/** With room for that many entries. */
struct sparse_matrix sparse_matrix_make(double rows, double columns, bool is_complex, double room,
                                        nshmc_error *error);

/** Refuses a place outside the matrix, and a value that is not finite. `value` has an imaginary
 * part if the matrix is complex. Zeros are left out. */
nshmc_status sparse_matrix_add(struct sparse_matrix *matrix, double row, double column,
                               const double *value, nshmc_error *error);

nshmc_status matrix_check_value(double value, int64_t row, int64_t column, nshmc_error *error);
