#include "linop/adjoint_test.h"

#include <math.h>
#include <stdlib.h>

/* Of a typical product. Callbacks that work in single precision are well within it. */
static const double TOLERANCE = 2e-4;

enum { TRIALS = 2 };

struct trial {
    void *x;
    void *y;
    void *forward; /* A x */
    void *adjoint; /* A' y */
};

static double norm(const struct vector_space *space, const void *vector) {
    return sqrt(space_dot(space, vector, vector));
}

/* It overwrites the trials' y and A' y. */
static void test_linearity(struct linop *op, const struct trial *one, const struct trial *other,
                           nshmc_error *error) {
    space_combine(&op->image, 1, one->x, -2, other->x, one->adjoint);
    linop_forward(op, one->y, one->adjoint);
    space_combine(&op->data, 1, one->forward, -2, other->forward, other->y);
    space_combine(&op->data, 1, one->y, -1, other->y, one->y);
    const double gap = norm(&op->data, one->y) / norm(&op->data, other->y);
    if (!linop_check(op, error) && gap > TOLERANCE)
        error_invalid(error,
                      "the operator is not linear: A(x - 2 z) and A x - 2 A z differ by %.2g of "
                      "their size; it must not clip, round, add an offset or draw random numbers",
                      gap);
}

/* <A x, A x> has no cancellation, so it gives the adjoint's factor if that is all that is wrong. */
static void refuse(struct linop *op, const struct trial *trial, const double products[TRIALS][2],
                   double typical, nshmc_error *error) {
    linop_adjoint(op, trial->adjoint, trial->forward);
    const double factor =
        space_dot(&op->image, trial->x, trial->adjoint) / pow(norm(&op->data, trial->forward), 2);
    bool only_scaled = factor != 0;
    for (int t = 0; t < TRIALS; t++)
        only_scaled &=
            fabs(factor * products[t][0] - products[t][1]) <= TOLERANCE * fabs(factor) * typical;
    const int worst = fabs(products[1][0] - products[1][1]) > fabs(products[0][0] - products[0][1]);
    if (only_scaled)
        error_invalid(
            error,
            "the adjoint is %.6g times the transpose of the forward operator; divide the adjoint "
            "by that factor",
            factor);
    else
        error_invalid(error,
                      "the adjoint is not the transpose of the forward operator: for random x and "
                      "y, <A x, y> is %.6g and <x, A' y> is %.6g; an inverse or a filtered "
                      "back-projection will not do, and both must order the pixels and the data "
                      "alike",
                      products[worst][0], products[worst][1]);
}

static double run_trials(struct linop *op, const struct trial *trials, nshmc_error *error) {
    double products[TRIALS][2];
    double gap = 0;
    for (int t = 0; t < TRIALS; t++) {
        const struct trial *own = &trials[t];
        space_draw(&op->image, (struct random_key){.iteration = t}, own->x);
        space_draw(&op->data, (struct random_key){.iteration = TRIALS + t}, own->y);
        linop_forward(op, own->forward, own->x);
        linop_adjoint(op, own->adjoint, own->y);
        products[t][0] = space_dot(&op->data, own->forward, own->y);
        products[t][1] = space_dot(&op->image, own->x, own->adjoint);
        gap = fmax(gap, fabs(products[t][0] - products[t][1]));
    }
    const double typical = norm(&op->data, trials->forward);
    if (!linop_check(op, error) && !(typical > 0 && isfinite(typical)))
        error_invalid(
            error,
            typical == 0
                ? "the operator is zero, so the data say nothing about the image"
                : "the operator's products overflow, because its values are too large; rescale it");
    if (!error->status)
        test_linearity(op, &trials[0], &trials[1], error);
    if (!error->status && !(gap <= TOLERANCE * typical))
        refuse(op, trials, (const double(*)[2])products, typical, error);
    return typical / sqrt((double)op->data.count);
}

double adjoint_test(struct linop *op, nshmc_error *error) {
    struct trial trials[TRIALS];
    for (int t = 0; t < TRIALS; t++)
        trials[t] = (struct trial){space_vector(&op->image, error), space_vector(&op->data, error),
                                   space_vector(&op->data, error), space_vector(&op->image, error)};
    const double size = error->status ? 0 : run_trials(op, trials, error);
    for (int t = 0; t < TRIALS; t++) {
        free(trials[t].x);
        free(trials[t].y);
        free(trials[t].forward);
        free(trials[t].adjoint);
    }
    return size;
}
