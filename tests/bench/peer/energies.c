/* The callbacks of energies.py. Each gradient counts its calls. */
#include <math.h>
#include <stddef.h>

struct problem {
    size_t rows;
    const double *matrix; /* of rows x dim */
    const double *vector;
    double weight;
    size_t gradients;
};

typedef int function(void *user, size_t dim, const double *x, double *out);
function quadratic_value, quadratic_gradient, lasso_value, lasso_gradient, logistic_value,
    logistic_gradient, fit_value, fit_gradient, trend_value, trend_subgradient;

static double dot(size_t count, const double *a, const double *b) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* x' matrix x / 2 - vector . x */
int quadratic_value(void *user, size_t dim, const double *x, double *out) {
    const struct problem *problem = user;
    for (size_t i = 0; i < dim; i++)
        out[0] += x[i] * (dot(dim, problem->matrix + i * dim, x) / 2 - problem->vector[i]);
    return 0;
}

int quadratic_gradient(void *user, size_t dim, const double *x, double *out) {
    struct problem *problem = user;
    problem->gradients++;
    for (size_t i = 0; i < dim; i++)
        out[i] = dot(dim, problem->matrix + i * dim, x) - problem->vector[i];
    return 0;
}

enum { MOST_COEFFICIENTS = 16 };

/* The quadratic in (beta / sigma, 1 / sigma), and weight log sigma. The last of x is log sigma. */
static void to_lasso(size_t dim, const double *x, double *z) {
    for (size_t i = 0; i < dim; i++)
        z[i] = i + 1 < dim ? x[i] : exp(-x[i]);
}

int lasso_value(void *user, size_t dim, const double *x, double *out) {
    double z[MOST_COEFFICIENTS];
    to_lasso(dim, x, z);
    out[0] = ((const struct problem *)user)->weight * x[dim - 1];
    return quadratic_value(user, dim, z, out);
}

int lasso_gradient(void *user, size_t dim, const double *x, double *out) {
    double z[MOST_COEFFICIENTS] = {0};
    to_lasso(dim, x, z);
    quadratic_gradient(user, dim, z, out);
    out[dim - 1] = ((const struct problem *)user)->weight - out[dim - 1] * z[dim - 1];
    return 0;
}

enum { MOST_ROWS = 1024 };

/* The matrix is by columns, and has the signs of the outcomes in it. */
static void find_margins(const struct problem *problem, size_t dim, const double *x,
                         double *margins) {
    for (size_t j = 0; j < dim; j++)
        for (size_t i = 0; i < problem->rows; i++)
            margins[i] += problem->matrix[j * problem->rows + i] * x[j];
}

int logistic_value(void *user, size_t dim, const double *x, double *out) {
    const struct problem *problem = user;
    double margins[MOST_ROWS] = {0};
    find_margins(problem, dim, x, margins);
    double sum = 0;
    for (size_t i = 0; i < problem->rows; i++)
        sum += fmax(-margins[i], 0) + log(1 + exp(-fabs(margins[i])));
    out[0] = sum;
    return 0;
}

int logistic_gradient(void *user, size_t dim, const double *x, double *out) {
    struct problem *problem = user;
    problem->gradients++;
    double margins[MOST_ROWS] = {0};
    find_margins(problem, dim, x, margins);
    for (size_t i = 0; i < problem->rows; i++)
        margins[i] = -1 / (1 + exp(fmin(margins[i], 700)));
    for (size_t j = 0; j < dim; j++)
        out[j] = dot(problem->rows, problem->matrix + j * problem->rows, margins);
    return 0;
}

/* |x - vector|^2 / 2 */
int fit_value(void *user, size_t dim, const double *x, double *out) {
    const struct problem *problem = user;
    for (size_t i = 0; i < dim; i++)
        out[i] = (x[i] - problem->vector[i]) * (x[i] - problem->vector[i]) / 2;
    return 0;
}

int fit_gradient(void *user, size_t dim, const double *x, double *out) {
    struct problem *problem = user;
    problem->gradients++;
    for (size_t i = 0; i < dim; i++)
        out[i] = x[i] - problem->vector[i];
    return 0;
}

int trend_value(void *user, size_t dim, const double *x, double *out) {
    for (size_t i = 1; i + 1 < dim; i++)
        out[i] = ((const struct problem *)user)->weight * fabs(x[i - 1] - 2 * x[i] + x[i + 1]);
    return 0;
}

int trend_subgradient(void *user, size_t dim, const double *x, double *out) {
    const double weight = ((const struct problem *)user)->weight;
    double before = 0;
    double own = 0;
    for (size_t i = 0; i < dim; i++) {
        const double after = i + 2 < dim ? copysign(weight, x[i] - 2 * x[i + 1] + x[i + 2]) : 0;
        out[i] = before - 2 * own + after;
        before = own;
        own = after;
    }
    return 0;
}
