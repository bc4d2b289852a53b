/* Ready-made convex terms. Point an energy's `term` at one, or call its functions from your own. */
#ifndef NSHMC_TERM_H
#define NSHMC_TERM_H

#include "nshmc/common.h"

#include <stddef.h>
#include <stdint.h>

typedef enum nshmc_term_kind {
    NSHMC_TERM_ELASTIC_NET,
    NSHMC_TERM_GROUP_L1,
    NSHMC_TERM_TOTAL_VARIATION,
    NSHMC_TERM_BOX
} nshmc_term_kind;

/** Make one with a function below. Arrays are borrowed, and have an entry for each coordinate. */
typedef struct nshmc_term {
    size_t size;
    nshmc_term_kind kind;
    double l1;
    double l2;
    double weight;
    const double *weights;
    const int64_t *groups;
    const double *lower;
    const double *upper;
} nshmc_term;

/** The sum of weights[i] (l1 |x[i]| + l2 x[i]^2). NULL stands for weights of 1. */
static inline nshmc_term nshmc_term_elastic_net(double l1, double l2, const double *weights) {
    const nshmc_term term = {sizeof term, NSHMC_TERM_ELASTIC_NET, l1, l2, 0, weights, NULL, NULL,
                             NULL};
    return term;
}

static inline nshmc_term nshmc_term_l1(double l1, const double *weights) {
    return nshmc_term_elastic_net(l1, 0, weights);
}

/** weight times the sum of the groups' Euclidean norms. Each coordinate has a group from 0 to
 * dim - 1, or -1 for none. */
static inline nshmc_term nshmc_term_group_l1(double weight, const int64_t *groups) {
    const nshmc_term term = {sizeof term, NSHMC_TERM_GROUP_L1, 0, 0, weight, NULL, groups, NULL,
                             NULL};
    return term;
}

/** The sum of weight |x[i + 1] - x[i]| + l1 |x[i]|, which with l1 above 0 is the fused lasso.
 * If you then set `groups`, only neighbours of the same group are tied, and the term leaves out the
 * coordinates of group -1. */
static inline nshmc_term nshmc_term_total_variation(double weight, double l1) {
    const nshmc_term term = {
        sizeof term, NSHMC_TERM_TOTAL_VARIATION, l1, 0, weight, NULL, NULL, NULL, NULL};
    return term;
}

/** Zero from lower to upper, and infinite outside. Either may be NULL. */
static inline nshmc_term nshmc_term_box(const double *lower, const double *upper) {
    const nshmc_term term = {sizeof term, NSHMC_TERM_BOX, 0, 0, 0, NULL, NULL, lower, upper};
    return term;
}

/** A term's value and prox. They can serve as an energy's callbacks, with the term as `user`. They
 * return 0, or 1 if there is no memory or a group is out of range. */
NSHMC_API int nshmc_term_value(void *term, size_t dim, const double *x, double *out);
NSHMC_API int nshmc_term_prox(void *term, size_t dim, const double *x, const double *mu,
                              double *out);

#endif
