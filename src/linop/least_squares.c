#include "linop/least_squares.h"

#include <stdlib.h>

static const double CONVERGED = 1e-11; /* of the first squared gradient */

struct workspace {
    void *residual;
    void *change; /* of the prediction, along the direction */
    void *weighted;
    void *gradient;
    void *direction;
};

static double weighted_squares(const struct linop *op, const struct least_squares *problem,
                               const void *values, void *weighted) {
    space_multiply(&op->data, problem->weights, values, weighted);
    return space_dot(&op->data, values, weighted);
}

static double iterate(struct linop *op, const struct least_squares *problem, struct workspace work,
                      void *image) {
    space_clear(&op->image, image);
    space_copy(&op->data, problem->data, work.residual);
    double misfit = weighted_squares(op, problem, work.residual, work.weighted);
    double first = 0;
    double last = 0;
    for (int i = 0; i < problem->most_iterations && misfit > problem->enough; i++) {
        linop_adjoint(op, work.gradient, work.weighted);
        const double squares = space_dot(&op->image, work.gradient, work.gradient);
        first = i ? first : squares;
        if (!(squares > CONVERGED * first))
            break;
        space_combine(&op->image, 1, work.gradient, i ? squares / last : 0, work.direction,
                      work.direction);
        last = squares;
        linop_forward(op, work.change, work.direction);
        const double step = squares / weighted_squares(op, problem, work.change, work.weighted);
        space_combine(&op->image, 1, image, step, work.direction, image);
        space_combine(&op->data, 1, work.residual, -step, work.change, work.residual);
        misfit = weighted_squares(op, problem, work.residual, work.weighted);
    }
    return misfit;
}

double least_squares_solve(struct linop *op, struct least_squares problem, void *image,
                           nshmc_error *error) {
    const struct workspace work = {space_vector(&op->data, error), space_vector(&op->data, error),
                                   space_vector(&op->data, error), space_vector(&op->image, error),
                                   space_vector(&op->image, error)};
    const double misfit = error->status ? 0 : iterate(op, &problem, work, image);
    free(work.residual);
    free(work.change);
    free(work.weighted);
    free(work.gradient);
    free(work.direction);
    linop_check(op, error);
    return misfit;
}
