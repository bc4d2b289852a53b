#include "sampler/metric_fit.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

static const double LEAST_STRETCH = 1.4;
static const double MOST_CHANGE = 100; /* of a scale, in one window */

/* Scales each coordinate, by what goes in `factors`, so that points and forces spread alike. */
static void balance(struct cloud *cloud, double *factors) {
    const struct matrix *points = &cloud->points;
    for (int64_t i = 0; i < points->columns; i++) {
        double squares[2] = {0};
        for (int64_t n = 0; n < points->rows; n++) {
            squares[0] += matrix_row(points, n)[i] * matrix_row(points, n)[i];
            squares[1] += matrix_row(&cloud->forces, n)[i] * matrix_row(&cloud->forces, n)[i];
        }
        /* A force that never changes says only that the target is wider than what was seen. */
        const double spread = sqrt(squares[0] / (double)points->rows);
        double factor = cloud->points_only ? spread : pow(squares[0] / squares[1], 0.25);
        if (!cloud->points_only &&
            squares[0] * squares[1] <
                1e-24 * (double)(points->rows * points->rows) * pow(spread, 4))
            factor = fmax(1, 2 * spread);
        factors[i] = spread > 0 && isfinite(spread + squares[1])
                         ? fmin(fmax(factor, 1 / MOST_CHANGE), MOST_CHANGE)
                         : 1;
    }
    for (int64_t n = 0; n < points->rows; n++) {
        for (int64_t i = 0; i < points->columns; i++) {
            matrix_row(points, n)[i] /= factors[i];
            matrix_row(&cloud->forces, n)[i] *= factors[i];
        }
    }
}

static void add_to_diagonal(struct matrix *matrix, const double *values, double factor) {
    for (int64_t i = 0; i < matrix->rows; i++)
        matrix_row(matrix, i)[i] += factor * values[i];
}

/* With G = R R' and R' C R = V' S V, the mean is W' W for W = S^(1/4) V R^-1. The same ridge on
 * both leaves alone what the cloud does not span. False if the numbers are out of range. */
static bool geometric_mean(struct simd_backend backend, const struct cloud *cloud, double ridge,
                           struct matrix *mean, nshmc_error *error) {
    const int64_t size = mean->rows;
    struct matrix c = matrix_make(size, size, error);
    struct matrix g = matrix_make(size, size, error);
    struct matrix w = matrix_make(size, size, error);
    double *values = memory_alloc(size, sizeof *values, error);
    bool good = !error->status;
    if (good) {
        matrix_cross(backend, &cloud->points, &cloud->points, &c);
        matrix_cross(backend, &cloud->forces, &cloud->forces, &g);
        for (int64_t i = 0; i < size; i++)
            values[i] = fmax(fmax(matrix_row(&c, i)[i], matrix_row(&g, i)[i]), 1e-100);
        add_to_diagonal(&c, values, ridge);
        add_to_diagonal(&g, values, ridge);
        good = matrix_factor(&g);
    }
    if (good) {
        matrix_cross(backend, &c, &g, &w);
        matrix_cross(backend, &w, &g, &c);
        good = isfinite(vector_dot(size * matrix_padded(size), c.values, c.values)) &&
               !matrix_diagonalise(&c, values, &w, error);
    }
    double largest = 0;
    for (int64_t k = 0; good && k < size; k++)
        largest = fmax(largest, values[k]);
    for (int64_t k = 0; good && k < size; k++) {
        matrix_solve(&g, true, matrix_row(&w, k));
        for (int64_t i = 0; i < size; i++)
            matrix_row(&w, k)[i] *= sqrt(sqrt(fmax(values[k], 1e-15 * largest)));
    }
    if (good)
        matrix_cross(backend, &w, &w, mean);
    free(c.values);
    free(g.values);
    free(w.values);
    free(values);
    return good;
}

/* The change is found where the old metric has made things round, which keeps the digits. */
static void fit_dense(struct metric *metric, struct cloud *cloud, double *factors,
                      nshmc_error *error) {
    const int64_t dim = metric->dim;
    const double count = (double)cloud->points.rows;
    for (int64_t n = 0; n < cloud->points.rows; n++) {
        metric_whiten(metric, matrix_row(&cloud->points, n));
        metric_apply_transpose(metric, matrix_row(&cloud->forces, n), factors);
        memcpy(matrix_row(&cloud->forces, n), factors, (size_t)dim * sizeof *factors);
    }
    balance(cloud, factors);
    struct matrix change = matrix_make(dim, dim, error);
    bool good = !error->status && count > (double)dim / 2 + 4;
    if (good && cloud->points_only) {
        matrix_cross(metric->backend, &cloud->points, &cloud->points, &change);
        const double trust = count / (count + 4 * (double)dim);
        for (int64_t i = 0; i < dim; i++)
            for (int64_t j = 0; j < dim; j++)
                matrix_row(&change, i)[j] = i == j ? 1 : matrix_row(&change, i)[j] * trust / count;
    } else if (good) {
        good = geometric_mean(metric->backend, cloud, count > 2 * (double)dim ? 1e-6 : 1e-3,
                              &change, error);
    }
    good = good && matrix_factor(&change);
    for (int64_t i = 0; i < dim && !error->status; i++) {
        double *row = matrix_row(&metric->rows, i);
        for (int64_t j = 0; j <= i; j++)
            row[j] *= factors[j];
        if (!good)
            continue;
        matrix_kernel_for(metric->backend)->combine(&change, row, 1, metric->scratch);
        memcpy(row, metric->scratch, (size_t)dim * sizeof *row);
    }
    free(change.values);
}

/* Gram-Schmidt, done twice for accuracy. Appends the vector to the basis if it is not yet spanned.
 */
static void extend_basis(const struct metric *metric, struct matrix *basis, const double *vector) {
    const int64_t dim = basis->columns;
    double *row = memcpy(matrix_row(basis, basis->rows), vector, (size_t)dim * sizeof *vector);
    for (int pass = 0; pass < 2; pass++)
        for (int64_t k = 0; k < basis->rows; k++)
            metric_add(metric, -metric_dot(metric, matrix_row(basis, k), row), matrix_row(basis, k),
                       row);
    const double square = vector_dot(dim, row, row);
    for (int64_t i = 0; i < dim; i++)
        row[i] /= sqrt(square);
    basis->rows += square > 1e-18 * vector_dot(dim, vector, vector);
}

static double squares_along(const struct metric *metric, const struct matrix *matrix,
                            const double *direction) {
    double sum = 0;
    for (int64_t n = 0; n < matrix->rows; n++)
        sum += pow(metric_dot(metric, matrix_row(matrix, n), direction), 2);
    return sum;
}

static struct matrix rows_of(const struct matrix *matrix, int64_t first, int64_t end) {
    return (struct matrix){matrix_row(matrix, first), end - first, matrix->columns, MATRIX_FULL};
}

/* Parts of the rows, of which one finds directions and the other measures them. In many dimensions
 * the slightest correlation between them would swamp the measure. So rows are left out where they
 * meet, and each has its own mean taken away. */
static void split(const struct metric *metric, const struct matrix *matrix, int64_t middle,
                  struct matrix parts[2], double *mean) {
    const bool apart = metric->method > METHOD_1_1;
    const int64_t gap = apart ? matrix->rows / 12 : 0;
    parts[0] = rows_of(matrix, 0, middle - gap);
    parts[1] = rows_of(matrix, middle + gap, matrix->rows);
    for (const struct matrix *part = parts; apart && part < parts + 2; part++) {
        memset(mean, 0, (size_t)part->columns * sizeof *mean);
        for (int64_t n = 0; n < part->rows; n++)
            metric_add(metric, 1 / (double)part->rows, matrix_row(part, n), mean);
        for (int64_t n = 0; n < part->rows; n++)
            metric_add(metric, -1, mean, matrix_row(part, n));
    }
}

/* Those stretches that the rank has no room for set the step, or the time, in any case. So unless
 * the greatest on a side of 1 stands out from them, that side is not worth its cost. */
static void drop_needless(double *stretches, size_t count) {
    double sorted[2][METRIC_MOST_RANK + 1];
    if (count <= METRIC_MOST_RANK)
        return;
    gsl_sort_smallest(sorted[0], COUNT_OF(sorted[0]), stretches, 1, count);
    gsl_sort_largest(sorted[1], COUNT_OF(sorted[1]), stretches, 1, count);
    const double gains[2] = {fmin(1, sorted[0][METRIC_MOST_RANK]) / sorted[0][0],
                             sorted[1][0] / fmax(1, sorted[1][METRIC_MOST_RANK])};
    for (size_t k = 0; k < count; k++)
        if (!(gains[stretches[k] > 1] > LEAST_STRETCH))
            stretches[k] = 1;
}

/* Keeps the greatest stretches, either way, in order. */
static void keep_greatest(struct metric *metric, const struct matrix *basis,
                          const struct matrix *vectors, double *stretches) {
    for (int place = 0; place < METRIC_MOST_RANK; place++) {
        double best = log(LEAST_STRETCH);
        int64_t chosen = -1;
        for (int64_t k = 0; k < basis->rows; k++)
            if (fabs(log(stretches[k])) > best && isfinite(log(stretches[k])))
                best = fabs(log(stretches[chosen = k]));
        if (chosen < 0)
            return;
        matrix_kernel_for(metric->backend)
            ->combine(basis, matrix_row(vectors, chosen), 1, matrix_row(&metric->rows, place));
        metric->stretch[place] = stretches[chosen];
        stretches[chosen] = 1;
    }
}

/* Chance makes many directions among few points, so the last third judges what the rest found. */
static void fit_low_rank(struct metric *metric, const struct cloud *cloud, double *direction,
                         nshmc_error *error) {
    const int64_t middle = cloud->points.rows - cloud->points.rows / 3;
    struct matrix points[2];
    struct matrix forces[2];
    split(metric, &cloud->points, middle, points, direction);
    split(metric, &cloud->forces, middle, forces, direction);
    const int64_t count = points->rows;
    struct matrix basis = matrix_make(2 * count, metric->dim, error);
    basis.rows = 0;
    for (int64_t n = 0; n < 2 * count && basis.values; n++)
        extend_basis(metric, &basis, matrix_row(n % 2 ? &cloud->forces : &cloud->points, n / 2));
    const int64_t size = basis.rows;
    struct cloud small = {.points = matrix_make(count, size, error),
                          matrix_make(count, size, error)};
    struct matrix mean = matrix_make(size, size, error);
    struct matrix vectors = matrix_make(size, size, error);
    double *values = memory_alloc(size, sizeof *values, error);
    for (int64_t n = 0; n < count && !error->status; n++) {
        for (int64_t k = 0; k < size; k++) {
            matrix_row(&small.points, n)[k] =
                metric_dot(metric, matrix_row(&basis, k), matrix_row(&cloud->points, n));
            matrix_row(&small.forces, n)[k] =
                metric_dot(metric, matrix_row(&basis, k), matrix_row(&cloud->forces, n));
        }
    }
    const bool found = size > 0 && geometric_mean(metric->backend, &small, 1e-5, &mean, error) &&
                       !matrix_diagonalise(&mean, values, &vectors, error);
    for (int64_t k = 0; found && k < size; k++) {
        matrix_kernel_for(metric->backend)->combine(&basis, matrix_row(&vectors, k), 1, direction);
        const double judged = pow(squares_along(metric, &points[1], direction) /
                                      squares_along(metric, &forces[1], direction),
                                  0.25);
        const double fitted = sqrt(fmax(values[k], 0));
        values[k] = fitted > 1 ? fmax(1, fmin(fitted, judged)) : fmin(1, fmax(fitted, judged));
    }
    if (found && metric->method > METHOD_1_1)
        drop_needless(values, (size_t)size);
    if (found)
        keep_greatest(metric, &basis, &vectors, values);
    free(basis.values);
    free(small.points.values);
    free(small.forces.values);
    free(mean.values);
    free(vectors.values);
    free(values);
}

static void fit_scales(struct metric *metric, struct cloud *cloud, double *factors) {
    for (int64_t n = 0; n < cloud->points.rows; n++) {
        for (int64_t i = 0; i < metric->dim; i++) {
            matrix_row(&cloud->points, n)[i] /= metric->scale[i];
            matrix_row(&cloud->forces, n)[i] *= metric->scale[i];
        }
    }
    balance(cloud, factors);
    for (int64_t i = 0; i < metric->dim; i++)
        metric->scale[i] *= factors[i];
    for (int k = 0; k < METRIC_MOST_RANK; k++)
        metric->stretch[k] = 1;
}

nshmc_status metric_fit(struct metric *metric, struct cloud *cloud, nshmc_error *error) {
    double *scratch = memory_alloc(matrix_padded(metric->dim), sizeof *scratch, error);
    if (!scratch)
        return error->status;
    if (metric->kind == NSHMC_MASS_DENSE)
        fit_dense(metric, cloud, scratch, error);
    else
        fit_scales(metric, cloud, scratch);
    if (metric->kind == NSHMC_MASS_LOW_RANK && !cloud->points_only && !cloud->is_brief &&
        cloud->points.rows >= 48)
        fit_low_rank(metric, cloud, scratch, error);
    free(scratch);
    metric_publish(metric);
    return error->status;
}

/* Each half finds a direction by power iteration, and the other half measures it. */
double metric_widest(const struct metric *metric, struct matrix *points, nshmc_error *error) {
    const int64_t dim = metric->dim;
    const struct matrix even = rows_of(points, 0, points->rows / 2 * 2);
    double *direction = memory_alloc(matrix_padded(dim), sizeof *direction, error);
    double *weights = memory_alloc(even.rows, sizeof *weights, error);
    for (int64_t n = 0; n < points->rows; n++)
        metric_whiten(metric, matrix_row(points, n));
    struct matrix halves[2] = {0};
    if (!error->status)
        split(metric, &even, even.rows / 2, halves, direction);
    const int64_t half = halves->rows;
    double sum = 0;
    for (int side = 0; side < 2 && !error->status; side++) {
        const struct matrix *part = &halves[side];
        memcpy(direction, part->values, (size_t)dim * sizeof *direction);
        for (int round = 0; round < 12; round++) {
            const double norm = sqrt(vector_dot(dim, direction, direction));
            for (int64_t n = 0; n < half; n++)
                weights[n] = metric_dot(metric, matrix_row(part, n), direction) / norm;
            matrix_kernel_for(metric->backend)->combine(part, weights, 1, direction);
        }
        sum += squares_along(metric, &halves[!side], direction) /
               vector_dot(dim, direction, direction);
    }
    free(direction);
    free(weights);
    double widest = sum / (double)(2 * half);
    /* In many dimensions that search can miss a direction which the low rank has found but
     * stretched too little. */
    for (int k = 0; k < METRIC_MOST_RANK && metric->stretch[k] != 1; k++)
        widest = fmax(widest, squares_along(metric, &halves[1], matrix_row(&metric->rows, k)) /
                                  (double)half);
    return widest;
}
