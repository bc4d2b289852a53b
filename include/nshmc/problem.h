/* An inverse problem, data = A image + noise, with a linear operator A of your own. The image is
 * real and row-major. Start from the _default functions; later versions only append fields. */
#ifndef NSHMC_PROBLEM_H
#define NSHMC_PROBLEM_H

#include <stddef.h>
#include <stdint.h>

/** Sets `out` to A times `in`, or for the adjoint, to the transpose of A times `in`. `out` is zero
 * on entry. Returning anything but 0 ends the run with an error. It is called from the thread that
 * started the run. */
typedef int nshmc_linear_map(void *user, const double *in, double *out);

/** A matrix or two callbacks. A complex one has two rows for each datum: the real part, and then
 * the imaginary. All arrays are borrowed. */
typedef struct nshmc_operator {
    size_t size;
    size_t rows;
    size_t columns; /**< one for each pixel */

    /** The entries of a dense matrix, row by row. If the next two are set, they are instead the
     * stored entries of a sparse matrix in CSR form. */
    const double *values;
    const int64_t *row_starts; /**< rows + 1 of them, from 0 */
    const int64_t *column_indices;

    nshmc_linear_map *forward;
    nshmc_linear_map *adjoint;
    void *user;
} nshmc_operator;

/** Give either `op` or `fourier_mask`. All arrays are borrowed, and the last three may be NULL. */
typedef struct nshmc_problem {
    size_t size;

    /** One for each row of `op`. Under a Fourier mask they are pairs of a real and an imaginary
     * part, for every frequency or only for those that were sampled. */
    const double *data;
    size_t data_count; /**< of doubles */

    size_t depth; /**< of the image; 0 means 1 */
    size_t height;
    size_t width;

    const nshmc_operator *op;
    /** Of the image's shape, and not zero where a frequency was sampled. The transform is the
     * orthonormal one, with the zero frequency at index 0. */
    const double *fourier_mask;

    const double *noise_map;  /**< the standard deviation of each of `data` */
    const double *background; /**< a known part of each of `data`, such as scattered counts */
    const double *regions;    /**< of the image's shape, as in nshmc_image */
} nshmc_problem;

static inline nshmc_operator nshmc_operator_default(size_t rows, size_t columns) {
    static nshmc_operator zero;
    nshmc_operator op = zero;
    op.size = sizeof op;
    op.rows = rows;
    op.columns = columns;
    return op;
}

static inline nshmc_problem nshmc_problem_default(const double *data, size_t data_count,
                                                  size_t height, size_t width) {
    static nshmc_problem zero;
    nshmc_problem problem = zero;
    problem.size = sizeof problem;
    problem.data = data;
    problem.data_count = data_count;
    problem.height = height;
    problem.width = width;
    return problem;
}

#endif
