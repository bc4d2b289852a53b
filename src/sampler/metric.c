#include "sampler/metric.h"

#include "base/memory.h"

#include <string.h>

nshmc_mass metric_choose(const nshmc_energy *energy) {
    if (energy->mass)
        return energy->mass;
    return energy->dim <= 256     ? NSHMC_MASS_DENSE
           : energy->dim <= 20000 ? NSHMC_MASS_LOW_RANK
                                  : NSHMC_MASS_DIAGONAL;
}

nshmc_status metric_init(struct metric *metric, nshmc_mass kind, int64_t dim, enum method method,
                         struct simd_backend backend, nshmc_error *error) {
    const bool dense = kind == NSHMC_MASS_DENSE;
    const int64_t rank = dense ? dim : kind == NSHMC_MASS_LOW_RANK ? METRIC_MOST_RANK : 0;
    *metric = (struct metric){kind,
                              dim,
                              backend,
                              memory_alloc(3 * matrix_padded(dim), sizeof(double), error),
                              .rows = matrix_make(rank, dim, error),
                              method,
                              matrix_make(dim, rank, error),
                              matrix_make(dense ? dim : 0, dim, error)};
    if (error->status)
        return error->status;
    metric->variance = metric->scale + matrix_padded(dim);
    metric->scratch = metric->variance + matrix_padded(dim);
    metric->rows.shape = dense ? MATRIX_LOWER : MATRIX_FULL;
    metric->columns.shape = dense ? MATRIX_UPPER : MATRIX_FULL;
    return NSHMC_OK;
}

void metric_release(struct metric *metric) {
    free(metric->scale);
    free(metric->rows.values);
    free(metric->columns.values);
    free(metric->covariance.values);
}

void metric_reset(struct metric *metric, const double *scale) {
    memset(metric->rows.values, 0,
           (size_t)(metric->rows.rows * matrix_padded(metric->dim)) * sizeof(double));
    for (int k = 0; k < METRIC_MOST_RANK; k++)
        metric->stretch[k] = 1;
    for (int64_t i = 0; i < metric->dim; i++)
        *(metric->kind == NSHMC_MASS_DENSE ? matrix_row(&metric->rows, i) + i : metric->scale + i) =
            scale[i];
    metric_publish(metric);
}

void metric_publish(struct metric *metric) {
    matrix_transpose(&metric->rows, &metric->columns);
    if (metric->kind == NSHMC_MASS_DENSE)
        matrix_cross(metric->backend, &metric->columns, &metric->columns, &metric->covariance);
    for (int64_t i = 0; i < metric->dim; i++) {
        double sum = 1;
        for (int64_t k = 0; metric->kind == NSHMC_MASS_LOW_RANK && k < METRIC_MOST_RANK; k++) {
            const double part = matrix_row(&metric->columns, i)[k];
            sum += part * part * (metric->stretch[k] * metric->stretch[k] - 1);
        }
        metric->variance[i] = metric->kind == NSHMC_MASS_DENSE
                                  ? matrix_row(&metric->covariance, i)[i]
                                  : sum * metric->scale[i] * metric->scale[i];
    }
}

double metric_dot(const struct metric *metric, const double *a, const double *b) {
    return metric->method <= METHOD_1_1
               ? vector_dot(metric->dim, a, b)
               : matrix_kernel_for(metric->backend)->dot(metric->dim, a, b);
}

void metric_add(const struct metric *metric, double factor, const double *x, double *y) {
    if (metric->method <= METHOD_1_1)
        vector_add(metric->dim, factor, x, y);
    else
        matrix_kernel_for(metric->backend)->add(metric->dim, factor, x, y);
}

/* The directions that are in use come first. */
static void stretch(const struct metric *metric, bool inverse, double *y) {
    for (int64_t k = 0; k < metric->rows.rows && metric->stretch[k] != 1; k++) {
        const double *direction = matrix_row(&metric->rows, k);
        const double factor = inverse ? 1 / metric->stretch[k] : metric->stretch[k];
        metric_add(metric, (factor - 1) * metric_dot(metric, direction, y), direction, y);
    }
}

void metric_apply(const struct metric *metric, const double *y, double *out) {
    if (metric->kind == NSHMC_MASS_DENSE) {
        matrix_kernel_for(metric->backend)->combine(&metric->columns, y, 1, out);
        return;
    }
    memcpy(out, y, (size_t)metric->dim * sizeof *y);
    stretch(metric, false, out);
    for (int64_t i = 0; i < metric->dim; i++)
        out[i] *= metric->scale[i];
}

void metric_apply_transpose(const struct metric *metric, const double *force, double *out) {
    if (metric->kind == NSHMC_MASS_DENSE) {
        matrix_kernel_for(metric->backend)->combine(&metric->rows, force, 1, out);
        return;
    }
    for (int64_t i = 0; i < metric->dim; i++)
        out[i] = force[i] * metric->scale[i];
    stretch(metric, false, out);
}

void metric_whiten(const struct metric *metric, double *x) {
    if (metric->kind == NSHMC_MASS_DENSE) {
        matrix_solve(&metric->rows, false, x);
        return;
    }
    for (int64_t i = 0; i < metric->dim; i++)
        x[i] /= metric->scale[i];
    stretch(metric, true, x);
}

void metric_face(const struct metric *metric, int64_t coordinate, double *normal, double *turn) {
    const size_t bytes = (size_t)metric->dim * sizeof *normal;
    if (metric->kind == NSHMC_MASS_DENSE) {
        memcpy(normal, matrix_row(&metric->rows, coordinate), bytes);
        memcpy(turn, matrix_row(&metric->covariance, coordinate), bytes);
        return;
    }
    memset(turn, 0, bytes);
    turn[coordinate] = 1;
    metric_apply_transpose(metric, turn, normal);
    metric_apply(metric, normal, turn);
}

void metric_list_state(struct metric *metric, struct state_list *list) {
    state_add(list, "scale", STATE_DOUBLE, metric->scale, metric->dim);
    state_add(list, "stretch", STATE_DOUBLE, metric->stretch, METRIC_MOST_RANK);
    if (metric->rows.rows)
        state_add(list, "mass", STATE_DOUBLE, metric->rows.values,
                  metric->rows.rows * matrix_padded(metric->dim));
}
