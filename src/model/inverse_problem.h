/* Data that are not an image: y = A x + noise, for an operator of the user's. */
#pragma once

#include "linop/linop.h"

/** It must not be moved. */
struct inverse_problem {
    /* As given. The arrays are borrowed, and have a value for each of the operator's rows. */
    struct linop_definition definition;
    const double *data;
    const double *sigmas;     /**< or NULL, like the next; infinite where a datum is left out */
    const double *background; /**< is added to A x */
    double *least_squares;    /**< room for an image, as [z][y][x], which the measurement fills */

    /* From the measurement. */
    bool has_counts;   /**< the noise is Poisson's */
    bool learns_sigma; /**< so `sigma` is only a first guess */
    double sigma;      /**< of a datum whose weight is 1; of counts, the root of their mean */
    double *weights;   /**< each datum's precision, in units of 1 / sigma^2 */
    double data_count; /**< of the values that have weight, and noise of their own */
    double residual;   /**< the root mean square of what the least-squares image leaves */
    bool hides_level;  /**< A is blind to a constant image */
    double data_unit;  /**< in these two units, `op` takes the image to the data */
    double image_unit;
    struct linop op;
    char identity[48]; /**< of the operator, for a fingerprint */
};

static inline double problem_background(const struct inverse_problem *problem, int64_t row) {
    return problem->background ? problem->background[row] : 0;
}

/** What A x should be. */
static inline double problem_signal(const struct inverse_problem *problem, int64_t row) {
    return problem->data[row] - problem_background(problem, row);
}
