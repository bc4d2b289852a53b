/* Small dense matrices of doubles, by rows that are padded to whole blocks. */
#pragma once

#include "base/numbers.h"
#include "base/simd.h"

enum { MATRIX_BLOCK = 16 };

enum matrix_shape { MATRIX_FULL, MATRIX_LOWER, MATRIX_UPPER };

struct matrix {
    double *values; /**< aligned; zero in the padding, and outside its shape */
    int64_t rows;
    int64_t columns;
    enum matrix_shape shape;
};

static inline int64_t matrix_padded(int64_t length) {
    return int_round_up(length, MATRIX_BLOCK);
}

static inline double *matrix_row(const struct matrix *matrix, int64_t row) {
    return matrix->values + row * matrix_padded(matrix->columns);
}

static inline double vector_dot(int64_t length, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < length; i++)
        sum += a[i] * b[i];
    return sum;
}

/** y += factor x */
static inline void vector_add(int64_t length, double factor, const double *x, double *y) {
#pragma omp simd
    for (int64_t i = 0; i < length; i++)
        y[i] += factor * x[i];
}

struct matrix_kernel {
    /** out = the sum of weights[stride j] times row j. It is padded like a row. */
    void (*combine)(const struct matrix *matrix, const double *weights, int64_t stride,
                    double *out);
    /** Like vector_dot and vector_add, and quicker on long vectors. */
    double (*dot)(int64_t length, const double *a, const double *b);
    void (*add)(int64_t length, double factor, const double *x, double *y);
};

SIMD_DISPATCH(matrix_kernel)

/** Zeros. Free its values. */
struct matrix matrix_make(int64_t rows, int64_t columns, nshmc_error *error);

/** Into a matrix with room for it. */
void matrix_transpose(const struct matrix *matrix, struct matrix *transposed);

/** product = a' b, for a and b of as many rows. */
void matrix_cross(struct simd_backend backend, const struct matrix *a, const struct matrix *b,
                  struct matrix *product);

/** Turns a positive definite matrix into its lower Cholesky factor. False if it is not one. */
bool matrix_factor(struct matrix *matrix);

/** Overwrites b with the x of lower x = b, or of lower' x = b. */
void matrix_solve(const struct matrix *lower, bool transposed, double *b);

/** Destroys a finite symmetric matrix, and fills the rows of `vectors` with its eigenvectors. */
nshmc_status matrix_diagonalise(struct matrix *matrix, double *values, struct matrix *vectors,
                                nshmc_error *error);

/** Likewise, for a small positive semidefinite one that is not padded. The eigenvectors are the
 * columns of `vectors`. It uses one-sided Jacobi rotations, which allocate nothing. */
void matrix_diagonalise_small(int side, double *matrix, double *values, double *vectors);
