/* Weighted least squares, by conjugate gradients on the normal equations. */
#pragma once

#include "linop/linop.h"

struct least_squares {
    const void *data;
    const void *weights;
    int most_iterations;
    double enough; /**< a misfit at which to stop, since the rest is noise */
};

/** From zero, so that `image` has nothing that the data do not show. Returns the weighted sum of
 * the squared residuals. */
double least_squares_solve(struct linop *op, struct least_squares problem, void *image,
                           nshmc_error *error);
