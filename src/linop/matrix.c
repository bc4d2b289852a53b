#include "linop/matrix.h"

#include "base/memory.h"

#include <gsl/gsl_eigen.h>
#include <gsl/gsl_linalg.h>
#include <math.h>

struct matrix matrix_make(int64_t rows, int64_t columns, nshmc_error *error) {
    return (struct matrix){memory_alloc(rows * matrix_padded(columns), sizeof(double), error), rows,
                           columns, MATRIX_FULL};
}

void matrix_transpose(const struct matrix *matrix, struct matrix *transposed) {
    for (int64_t i = 0; i < matrix->rows; i++)
        for (int64_t j = 0; j < matrix->columns; j++)
            matrix_row(transposed, j)[i] = matrix_row(matrix, i)[j];
}

void matrix_cross(struct simd_backend backend, const struct matrix *a, const struct matrix *b,
                  struct matrix *product) {
    for (int64_t i = 0; i < a->columns; i++)
        matrix_kernel_for(backend)->combine(b, a->values + i, matrix_padded(a->columns),
                                            matrix_row(product, i));
}

/* GSL's Cholesky factorisation would abort a caller's program on a matrix that is singular to
 * rounding. */
bool matrix_factor(struct matrix *matrix) {
    for (int64_t i = 0; i < matrix->rows; i++) {
        double *row = matrix_row(matrix, i);
        for (int64_t j = 0; j < i; j++)
            row[j] =
                (row[j] - vector_dot(j, row, matrix_row(matrix, j))) / matrix_row(matrix, j)[j];
        row[i] = sqrt(row[i] - vector_dot(i, row, row));
        if (!(row[i] > 0 && isfinite(row[i])))
            return false;
        for (int64_t j = i + 1; j < matrix->columns; j++)
            row[j] = 0;
    }
    matrix->shape = MATRIX_LOWER;
    return true;
}

void matrix_solve(const struct matrix *lower, bool transposed, double *b) {
    for (int64_t i = 0; i < lower->rows && !transposed; i++)
        b[i] = (b[i] - vector_dot(i, matrix_row(lower, i), b)) / matrix_row(lower, i)[i];
    for (int64_t i = lower->rows - 1; i >= 0 && transposed; i--) {
        b[i] /= matrix_row(lower, i)[i];
        vector_add(i, -b[i], matrix_row(lower, i), b);
    }
}

nshmc_status matrix_diagonalise(struct matrix *matrix, double *values, struct matrix *vectors,
                                nshmc_error *error) {
    const size_t size = (size_t)matrix->rows;
    const size_t padded = (size_t)matrix_padded(matrix->columns);
    gsl_eigen_symmv_workspace *workspace = gsl_eigen_symmv_alloc(size);
    if (!workspace)
        return error_failed(error, "out of memory");
    gsl_matrix_view from = gsl_matrix_view_array_with_tda(matrix->values, size, size, padded);
    gsl_matrix_view to = gsl_matrix_view_array_with_tda(vectors->values, size, size, padded);
    gsl_vector_view spectrum = gsl_vector_view_array(values, size);
    gsl_eigen_symmv(&from.matrix, &spectrum.vector, &to.matrix, workspace);
    gsl_matrix_transpose(&to.matrix);
    gsl_eigen_symmv_free(workspace);
    return error->status;
}

void matrix_diagonalise_small(int side, double *matrix, double *values, double *vectors) {
    gsl_matrix_view view = gsl_matrix_view_array(matrix, (size_t)side, (size_t)side);
    gsl_matrix_view columns = gsl_matrix_view_array(vectors, (size_t)side, (size_t)side);
    gsl_vector_view diagonal = gsl_vector_view_array(values, (size_t)side);
    gsl_linalg_SV_decomp_jacobi(&view.matrix, &columns.matrix, &diagonal.vector);
}
