#include "format/sparse_matrix.h"

#include "base/memory.h"

#include <inttypes.h>
#include <math.h>

struct sparse_matrix sparse_matrix_make(double rows, double columns, bool is_complex, double room,
                                        nshmc_error *error) {
    const int parts = 1 + is_complex;
    if (!(rows >= 1 && parts * rows <= INT32_MAX && columns >= 1 && columns <= INT32_MAX &&
          rows == floor(rows) && columns == floor(columns)))
        error_invalid(error, "the matrix is %.12g x %.12g; each must be from 1 to %d", rows,
                      columns, INT32_MAX);
    if (!(room >= 0 && room < 0x1p50))
        error_invalid(error, "the matrix claims %g entries", room);
    if (error->status)
        return (struct sparse_matrix){0};
    return (struct sparse_matrix){
        parts * (int64_t)rows, (int64_t)columns, is_complex,
        memory_alloc(parts * (int64_t)room, sizeof(struct matrix_entry), error),
        .room = parts * (int64_t)room};
}

nshmc_status matrix_check_value(double value, int64_t row, int64_t column, nshmc_error *error) {
    if (!isfinite(value))
        error_invalid(error, "the matrix has %s in row %" PRId64 ", column %" PRId64 ", from 0",
                      isnan(value) ? "NaN" : "an infinity", row, column);
    return error->status;
}

nshmc_status sparse_matrix_add(struct sparse_matrix *matrix, double row, double column,
                               const double *value, nshmc_error *error) {
    const int parts = 1 + matrix->is_complex;
    if (!(row >= 0 && parts * row < (double)matrix->rows && row == floor(row) && column >= 0 &&
          column < (double)matrix->columns && column == floor(column)))
        return error_invalid(error,
                             "an entry is in row %.12g, column %.12g, from 0, of a matrix that is "
                             "%" PRId64 " x %" PRId64,
                             row, column, matrix->rows / parts, matrix->columns);
    for (int part = 0; part < parts; part++) {
        if (matrix_check_value(value[part], (int64_t)row, (int64_t)column, error) ||
            value[part] == 0)
            continue;
        if (matrix->count == matrix->room)
            return error_invalid(error, "the matrix has more entries than it claims");
        matrix->entries[matrix->count++] =
            (struct matrix_entry){(int32_t)row * parts + part, (int32_t)column, value[part]};
    }
    return error->status;
}
