/* The inverse mass of a coupled energy, as a root L: x = L y, where y is about standard normal.
 *
 *   diagonal    L = diag(scale)
 *   dense       L is lower triangular
 *   low rank    L = diag(scale) (I + U' diag(stretch - 1) U), for orthonormal rows of U
 *
 * Vectors are padded like the rows of a matrix. */
#pragma once

#include "base/method.h"
#include "base/state.h"
#include "linop/matrix.h"
#include "nshmc/energy.h"

enum { METRIC_MOST_RANK = 32 };

struct metric {
    nshmc_mass kind;
    int64_t dim;
    struct simd_backend backend;
    double *scale;
    double stretch[METRIC_MOST_RANK];
    struct matrix rows; /**< L or U */
    enum method method;

    /* metric_publish makes these. */
    struct matrix columns;
    struct matrix covariance; /**< L L', if it is dense */
    double *variance;         /**< its diagonal */
    double *scratch;
};

/** The energy's `mass`, or if that is not given, the kind that suits its dimension. */
nshmc_mass metric_choose(const nshmc_energy *energy);

/** Release it even after a failure. */
nshmc_status metric_init(struct metric *metric, nshmc_mass kind, int64_t dim, enum method method,
                         struct simd_backend backend, nshmc_error *error);
void metric_release(struct metric *metric);

void metric_reset(struct metric *metric, const double *scale);

/** Updates the derived arrays. Call it after any change to the scales or the rows. */
void metric_publish(struct metric *metric);

/** a . b and y += factor x, over all coordinates. Version 1.1's method keeps its own rounding. */
double metric_dot(const struct metric *metric, const double *a, const double *b);
void metric_add(const struct metric *metric, double factor, const double *x, double *y);

/** out = L y, and out = L' force. `out` is apart from the input. */
void metric_apply(const struct metric *metric, const double *y, double *out);
void metric_apply_transpose(const struct metric *metric, const double *force, double *out);

/** In place: from x to y. */
void metric_whiten(const struct metric *metric, double *x);

/** For the bound of one coordinate: normal = L' e, and turn = L L' e. */
void metric_face(const struct metric *metric, int64_t coordinate, double *normal, double *turn);

void metric_list_state(struct metric *metric, struct state_list *list);
